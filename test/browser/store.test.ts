import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { decodeFunctionData } from "viem";
import { formatFil, pack, pinningRequestsAbi } from "../../client/index.ts";
import { fileWith, json } from "../cli/support.ts";
import { scratchFolder, until } from "../support/helpers.ts";
import { checkPage, journey, MARKUP, newProject, openPage, press, rpc, screenshot, sdkOf, sees } from "./support.ts";

const unique = (word) => Buffer.from(`${word} ${Date.now()} ${Math.random()}`);
const packByCommand = (path) => json(["pack", path, "-o", join(scratchFolder(), "out.car")]);
const exactly = (page, value) => page.getByTitle(value, { exact: true });
const notice = (page, tone, text) => page.locator(`.notice[data-tone=${tone}]`, { hasText: text });
const pick = (within, path) => within.locator("input[name=files]").setInputFiles(path);
const requestIdOf = (page) => Number(page.url().split("/").at(-1));
const termsOf = ({ data }): any => decodeFunctionData({ abi: pinningRequestsAbi, data }).args[0];

/** As from a file manager: Chromium itself makes the entries of what is at the path. */
async function drop(page, path) {
  const { x, y } = await page.locator(".drop-zone").boundingBox();
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await session.send("Input.dispatchDragEvent", { type, x: x + 30, y: y + 30, data });
  }
}

/** Runs in the page, and so not in its workers. */
function forbidReadingFiles() {
  const refuse = () => console.error("The page's own thread read a file.");
  Object.assign(Blob.prototype, { arrayBuffer: refuse, stream: refuse, bytes: refuse });
}

describe("storing in the web app", () => {
  journey("takes a dropped folder to proof, through a wrong network and a declined signature", async (dev) => {
    const folder = join(scratchFolder(), MARKUP);
    mkdirSync(join(folder, "ą ę"), { recursive: true });
    writeFileSync(join(folder, "ą ę", "large.bin"), Buffer.alloc(1_200_000, unique("large")));
    writeFileSync(join(folder, "notes.txt"), unique("notes"));
    writeFileSync(join(folder, "ą ę", ".secret"), "not for Filecoin");
    const huge = fileWith("", "huge.bin");
    truncateSync(huge, 8 * 2 ** 30);
    const [expected, project, sdk] = await Promise.all([packByCommand(folder), newProject(dev), sdkOf(dev)]);

    const workers = [];
    let uploads = 0;
    const { page, wallet } = await openPage("/store", {
      wallet: { account: 5, chainId: 1 },
      token: project.token,
      async before(page) {
        page.on("worker", (worker) => workers.push(worker.url()));
        page.on("request", (request) => void (uploads += Number(request.url().includes("/v1/uploads"))));
        await page.addInitScript(forbidReadingFiles);
      },
    });
    await sees(page, "Drop files or a folder here");
    await screenshot(page, "store-start");
    await pick(page, huge);
    await sees(page, /[KM]iB of 8 GiB/);
    await screenshot(page, "store-packing");
    await press(page, "Cancel");
    await until("the worker has ended", () => page.workers().length === 0);

    await drop(page, folder);
    await sees(page, exactly(page, expected.cid));
    await sees(page, exactly(page, expected.pieceCid));
    await sees(page, "ą ę/.secret");
    expect(workers.filter((url) => url.includes("pack-worker"))).to.have.length(2);

    await page.getByLabel("Copies").selectOption("2");
    await page.getByText("Other", { exact: true }).click();
    await page.getByLabel("Length of the term").fill("200 days");
    const { budget } = await sdk.quote(
      { cid: expected.cid, pieces: [expected], shardSize: sdk.network.shardSize, leftOut: [] },
      { replicas: 2, duration: "200d" },
    );
    await sees(page, `Exactly ${formatFil(budget)}, plus gas.`);
    await sees(page, "Switch network to pay");
    await press(page, "Switch to Holdfast Local");
    await page.getByText("Switch network to pay").waitFor({ state: "detached" });

    wallet.rejectNext();
    await press(page, "Upload and sign");
    await sees(page, "You declined the request in your wallet. Nothing was sent.");
    await checkPage(page, "store-quote");
    const release = wallet.hold();
    await press(page, "Sign");
    await sees(page, "Confirm the transaction in your wallet.");
    await screenshot(page, "store-signing");
    release();
    await page.waitForURL(/\/store\/requests\/\d+$/);
    const id = requestIdOf(page);
    await screenshot(page, "store-waiting");
    await page.reload();
    await sees(page, notice(page, "good", "2 copies are proven on chain"));
    expect(await page.locator(".store-steps [data-state=done]").count()).to.equal(6);
    await screenshot(page, "store-proven");

    expect(wallet.sent.map(({ value }) => BigInt(value))).to.deep.equal([budget]);
    expect(termsOf(wallet.sent[0]).pieces).to.have.length(1);
    expect(uploads).to.equal(1);
    const { items } = await project.api.call<any>("GET", "/v1/contents");
    expect(items.map(({ name, cid }) => [name, cid])).to.deep.equal([[MARKUP, expected.cid]]);

    await page.getByRole("link", { name: "See and verify the copies" }).click();
    await page.getByRole("navigation").getByRole("link", { name: "Files" }).first().click();
    await page.getByRole("link", { name: `Copies by request ${id}` }).click();
    await sees(page, page.getByRole("heading", { name: MARKUP }));
    const before = await sdk.status(id);
    await press(page, "Top up");
    await page.getByLabel("Keep it longer by").fill("100");
    await page.keyboard.press("Enter");
    await sees(page, "Give a unit too");
    await page.getByLabel("Keep it longer by").fill("100 days");
    await sees(page, `Exactly ${formatFil(budget / 2n)}, plus gas.`);
    await screenshot(page, "store-top-up");
    const confirm = wallet.hold();
    await press(page, "Sign");
    await press(page, "Hide");
    await press(page, "Top up");
    await press(page, "Sign");
    await sees(page, "Your earlier payment for this is still under way");
    await press(page, "Cancel");
    confirm();
    await sees(page, "300 days left");
    expect(wallet.sent.map(({ value }) => BigInt(value))).to.deep.equal([budget, budget / 2n]);
    await press(page, "Refund");
    await sees(page, "Nothing is due to this wallet now.");
    await page.keyboard.press("Escape");

    await press(page, "Use my own copy");
    await pick(page, join(folder, "notes.txt"));
    await sees(page, "notes.txt is not this content");
    await screenshot(page, "store-own-copy");
    await page.locator("input[name=folder]").setInputFiles(folder);
    await sees(page, notice(page, "good", "Verified against your own copy. 2 copies are alive"));
    await checkPage(page, "store-content");

    const visitor = (await openPage(`/cid/${expected.cid}`)).page;
    const replicas = visitor.getByRole("list", { name: "Replicas" }).getByRole("listitem");
    for (const { provider } of before.deals)
      await sees(visitor, replicas.filter({ hasText: provider }).getByText("Active"));
    await press(visitor, "Verify");
    await sees(visitor, notice(visitor, "good", "Verified. 2 copies are alive"));
    await sees(visitor, "That is the word of the oracle");
    const [{ provider }] = before.deals;
    try {
      await rpc(dev, "Devnet.Provider", provider, "fault");
      await sees(visitor, notice(visitor, "bad", "Only 1 copy is alive on chain, of 2."));
      await sees(visitor, replicas.filter({ hasText: provider }).getByText("Faulty"));
      await screenshot(visitor, "store-faulty");
    } finally {
      await rpc(dev, "Devnet.Provider", provider, "recover");
    }
    await sees(visitor, notice(visitor, "good", "Verified."));

    // The node passes this request off as one for other content.
    const other = (await pack(unique("other"))).cid;
    await visitor.route("**/v1/requests?*", (route) =>
      route.continue({ url: route.request().url().replace(other, expected.cid) }),
    );
    await visitor.goto(`/cid/${other}`);
    await sees(visitor, replicas);
    await press(visitor, "Verify");
    await sees(visitor, "The chain shows no proven copy of this content.");
  });

  journey("stores a picked file once a key is had, and lets a wallet alone keep a CID or cancel", async (dev) => {
    const file = fileWith(unique("picked"), "picked.txt");
    const expected = await packByCommand(file);
    const { page, wallet } = await openPage("/store", { wallet: { account: 6 } });
    const several = ["b.txt", "a.txt"].map((path) => ({ path, data: unique(path) }));
    await pick(
      page,
      several.map(({ path, data }) => fileWith(data, path)),
    );
    await sees(page, exactly(page, (await pack(several)).cid));
    await sees(page, "a.txt and 1 more");
    await press(page, "Start over");
    await pick(page, file);
    await sees(page, exactly(page, expected.pieceCid));
    await sees(page, "Uploading needs a key from this node's operator.");
    await screenshot(page, "store-no-key");

    // Nobody has the bytes yet, so the oracle cannot accept this request.
    await page.getByRole("link", { name: "keep a CID", exact: true }).click();
    await sees(page, "The request names your own piece CID");
    await page.getByLabel("CID", { exact: true }).fill((await pack(unique("absent"))).cid);
    await page.getByLabel("Size").fill("1 MB");
    await page.getByLabel("Origins").fill("javascript:alert(1)");
    await press(page, "Sign");
    await sees(page, "Origin 1 is not a URL or multiaddr");
    await page.getByLabel("Origins").fill(dev.gateway);
    const { budget } = await (await sdkOf(dev)).quote("1 MB", { duration: "1y" });
    await sees(page, `Exactly ${formatFil(budget)}, plus gas.`);
    await checkPage(page, "store-keep");
    await press(page, "Sign");
    await page.waitForURL(/\/store\/requests\/\d+$/);
    const id = requestIdOf(page);
    expect([BigInt(wallet.sent[0].value), termsOf(wallet.sent[0]).origins]).to.deep.equal([budget, [dev.gateway]]);
    await sees(page, page.locator("[data-part=refundable]").getByTitle(formatFil(budget)));
    await press(page, "Cancel the request");
    await sees(page, page.getByRole("dialog").getByTitle(formatFil(budget)));
    await screenshot(page, "store-cancel");
    await press(page, "Sign");
    await sees(page, "The requester cancelled the request.");
    await checkPage(page, "store-request");
    expect((await (await sdkOf(dev)).status(id)).balance).to.equal(0n);

    await page.getByRole("main").getByRole("link", { name: "Store", exact: true }).click();
    await sees(
      page,
      page
        .getByRole("row")
        .filter({ hasText: `Request ${id}` })
        .getByText("Failed"),
    );
    await page.getByLabel("Copies").selectOption("1");
    await press(page, "Use the playground");
    await press(page, "Upload and sign");
    await sees(page, notice(page, "good", "1 copy is proven on chain"));
    await sees(page, exactly(page, expected.cid));
  });

  journey("verifies a plain upload by its inclusion proof, and refuses a false one", async (dev) => {
    const project = await newProject(dev);
    const body = unique("plain");
    const headers = { "content-type": "application/octet-stream" };
    const reply = await project.api.send("/v1/uploads/file?replicas=1&name=plain.txt", {
      method: "POST",
      headers,
      body,
    });
    const { cid } = (await reply.json()) as any;
    const { page } = await openPage(`/cid/${cid}`, { token: project.token });
    await sees(page, "1 of 1 copy proven and alive");
    await press(page, "Use my own copy");
    await pick(page, fileWith(body));
    await sees(page, notice(page, "good", "Verified against your own copy. 1 copy is alive"));
    await sees(page, "Replicas.holds");
    await screenshot(page, "store-upload");

    const status = await project.api.call<any>("GET", `/v1/contents/${cid}`);
    const [{ provider }] = status.replicas;
    try {
      await rpc(dev, "Devnet.Provider", provider, "fault");
      await sees(page, notice(page, "bad", "No whole copy is alive on chain."));
    } finally {
      await rpc(dev, "Devnet.Provider", provider, "recover");
    }

    status.orders[0].shards[0].aggregate.proof.proofSubtree.path[0] = `0x${"11".repeat(32)}`;
    await page.route(`**/v1/contents/${cid}`, (route) => route.fulfill({ json: status }));
    await sees(page, notice(page, "bad", "The chain refuses a proof that the node gave."));

    const visitor = (await openPage(`/cid/${cid}`)).page;
    await sees(visitor, "If it was only uploaded, its project's key shows it.");
    await screenshot(visitor, "store-unknown");
    await visitor.goto(`/cid/${encodeURIComponent(MARKUP)}`);
    await sees(visitor, `"${MARKUP}" is not a valid CID.`);
  });
});
