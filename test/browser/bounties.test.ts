import { expect } from "chai";
import { createPublicClient, http } from "viem";
import { parseFil } from "../../client/index.ts";
import { ownerAccount } from "../../devnet/chain/keys.ts";
import { DEFAULT_PROFILES } from "../../devnet/providers/profiles.ts";
import { until } from "../support/helpers.ts";
import { checkPage, journey, MARKUP, newProject, openPage, press, rpc, screenshot, sdkOf, sees } from "./support.ts";

const [FUNDER, STRANGER, OPERATOR] = [5, 6, 7];
const MONTH = 86_400n;

const fill = (within, label, text) => within.getByLabel(label, { exact: true }).fill(text);
const buttons = (page, name) => page.getByRole("button", { name, exact: true }).count();
const balanceOf = (dev, address) => createPublicClient({ transport: http(dev.rpc) }).getBalance({ address });

/** Presses a dialog's button, and waits until it has closed. */
async function confirm(page, name) {
  await press(page.getByRole("dialog"), name);
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

async function create(page) {
  await press(page, "Pay and create");
  await page.waitForURL(/\/bounties\/\d+$/);
  return Number(page.url().split("/").pop());
}

describe("bounties in the web app", () => {
  journey("lets a funder create, fund, change and cancel one, and a contributor take a refund", async (dev) => {
    const [{ token }, sdk] = await Promise.all([newProject(dev), sdkOf(dev, FUNDER)]);
    const { page, wallet } = await openPage("/bounties/new", { wallet: { account: FUNDER }, token });
    const file = { name: MARKUP, mimeType: "text/plain", buffer: Buffer.from(`bounty ${Date.now()}`.repeat(99)) };
    await page.locator("input[name=files]").setInputFiles(file);
    await fill(page, "Copies", "1");
    await fill(page, "Starting rate", "0.0864");
    await fill(page, "Maximum rate", "0.01");
    await press(page, "Pay and create");
    await sees(page, "This must not be below the starting rate.");
    await fill(page, "Maximum rate", "0.1728");
    await fill(page, "Fund it for", "900 days");
    await sees(page, "5.184 FIL");
    await checkPage(page, "bounty-create");
    wallet.rejectNext();
    await press(page, "Pay and create");
    await sees(page, "You declined the request in your wallet.");

    await page.route(`${dev.rpc}**`, async (route) => {
      if (route.request().postData()?.includes("eth_estimateGas")) await wallet.useAccount(STRANGER);
      await route.continue();
    });
    await press(page, "Pay and create");
    await sees(page, "Your wallet changed accounts meanwhile");
    await page.unrouteAll({ behavior: "wait" });
    await wallet.useAccount(FUNDER);
    const id = await create(page);
    expect(wallet.sent.map(({ value }) => BigInt(value))).to.deep.equal([parseFil("5.184")]);

    // A simulated provider downloads the seed, claims and seals by itself.
    await sees(page, page.getByRole("table", { name: "Claims" }).getByText("Stored"));
    const made = await sdk.bounties.get(id);
    expect(made).to.include({ replicas: 1, copies: 1, baseRate: parseFil("0.0864") / MONTH });
    await sees(page, page.locator(`a[href="${made.seedUrl}"]`));
    await sees(page, "No slot is open to a claim now.");

    await press(page, "Change terms");
    await fill(page, "Maximum rate", "0.2592");
    await screenshot(page, "bounty-change");
    await confirm(page, "Change terms");
    expect(await sdk.bounties.get(id)).to.include({ baseRate: made.baseRate, maxRate: 3n * made.baseRate });
    await press(page, "Suspend");
    await confirm(page, "Suspend");
    await sees(page, "The funder has suspended this bounty");
    await press(page, "Resume");
    await confirm(page, "Resume");

    // The terms change while a contributor's wallet is asking, so the message is mined and reverts.
    await wallet.useAccount(STRANGER);
    await sees(page, "Only the funder can change, suspend or cancel it.");
    expect(await buttons(page, "Cancel bounty")).to.equal(0);
    await press(page, "Add funds");
    await fill(page, "Amount", "2");
    const [release, sent] = [wallet.hold(), wallet.sent.length];
    await press(page.getByRole("dialog"), "Add funds");
    await sees(page, "Confirm the transaction in your wallet.");
    await sdk.bounties.update(id, { seedUrl: `javascript:alert(1)//${MARKUP}` });
    release();
    await sees(page, "The funder has just changed the terms; look at them again before you add money.");
    expect(wallet.sent).to.have.length(sent + 1);
    await screenshot(page, "bounty-fund");
    await sees(page, `javascript:alert(1)//${MARKUP}`);
    await sees(page, "The terms have changed since you opened this.");
    expect(await page.locator("a[href^=javascript], main img").count()).to.equal(0);
    await confirm(page, "Add funds");
    await sees(page, "Yes, so rates cannot rise");

    const { page: board } = await openPage("/bounties");
    const row = board.getByRole("row").filter({ has: board.getByRole("link", { name: `Bounty ${id}`, exact: true }) });
    await board.getByLabel("Sort by").selectOption("size");
    for (const text of [
      "0.0864 FIL",
      "1,000,000,000,000 attoFIL an epoch",
      "4 KiB",
      "0 of 1",
      "No end",
      "0.2692 FIL",
    ]) {
      await sees(row, text);
    }
    await sees(row, "23.19 million FIL");
    await checkPage(board, "bounty-board");

    await wallet.useAccount(FUNDER);
    await press(page, "Cancel bounty");
    await sees(page, "Comes back to you");
    await screenshot(page, "bounty-cancel");
    await confirm(page, "End it and refund");
    await row.waitFor({ state: "detached" });
    await board.getByLabel("State").selectOption("cancelled");
    await sees(row, "Cancelled");

    await wallet.useAccount(STRANGER);
    const before = await balanceOf(dev, wallet.address);
    await press(page, "Take a refund");
    await confirm(page, "Take the refund");
    await sees(page, "No refund is due to this wallet now.");
    const { balance, committed } = await sdk.bounties.get(id);
    expect(balance).to.equal(committed);
    // Its share of 7.184 FIL, less the 540 days that the claim holds.
    expect(Number((await balanceOf(dev, wallet.address)) - before) / 1e18).to.be.closeTo(1.567, 0.02);
  });

  journey("lets a miner's operator claim, publish, prove and withdraw", async (dev) => {
    const { token } = await newProject(dev);
    const sdk = await sdkOf(dev, FUNDER, token);
    const { cid } = await sdk.upload(Buffer.from(`claim ${Date.now()}`.repeat(99)));
    const { id: minerId, owner } = DEFAULT_PROFILES[2];
    const miner = `t0${minerId}`;

    // With no seed the simulated providers cannot download the piece, so they leave it alone.
    const { page, wallet } = await openPage(`/bounties/new?cid=${cid}`, { wallet: { account: FUNDER }, token });
    await press(page, "Continue");
    await fill(page, "Copies", "1");
    await fill(page, "Maximum rate", "86.4");
    await fill(page, "Starting rate", "86.4");
    await fill(page, "Ends in", "6 hours");
    await page.getByLabel("Leave the slots for me to claim").check();
    const id = await create(page);

    await wallet.useAccount(OPERATOR);
    await press(page, "Claim a slot");
    await fill(page, "Miner", "t0999999");
    await sees(page, "Actor 999999 is not a storage provider.");
    await fill(page, "Miner", miner);
    await sees(page, `holdfast bounty operator ${wallet.address} --provider ${miner}`);
    expect(await buttons(page, "Post the bond and claim")).to.equal(0);
    await screenshot(page, "bounty-operator");
    await press(page, "Make me its operator");
    await sees(page.getByRole("dialog"), "86.41 FIL");
    await screenshot(page, "bounty-claim");
    await confirm(page, "Post the bond and claim");
    expect(BigInt(wallet.sent.at(-1).value)).to.equal(parseFil("86.41"));

    await press(page, "Publish by ID");
    await fill(page, "Deal ID", "999999");
    await press(page.getByRole("dialog"), "Publish");
    await sees(page, page.getByRole("alert").getByText("The market has no deal 999999."));
    await screenshot(page, "bounty-publish");
    await confirm(page, "Cancel");
    await screenshot(page, "bounty-sealing");
    await press(page, "Have it sealed");
    await sees(page, `${miner} has sealed it as replica`);
    await checkPage(page, "bounty");
    await press(page, "Publish");
    await sees(page, page.getByRole("table", { name: "Claims" }).getByText("Stored"));
    const [claim] = (await sdk.bounties.get(id)).claims;
    expect(claim).to.include({ provider: miner, state: "bound" });

    // Its own hunter would close the claim and withdraw first.
    await until("the node's deals are done", async () => (await sdk.verify(cid)).copies >= DEFAULT_PROFILES.length);
    await rpc(dev, "Devnet.Provider", miner, "offline");
    try {
      await rpc(dev, "Devnet.Advance", claim.termEnd - (await sdk.epoch()));
      await press(page, "Prove");
      await confirm(page, "Prove");
      await sees(page, page.getByRole("table", { name: "Claims" }).getByText("Completed"));
      const { earned } = await sdk.bounties.getClaim(claim.id);
      expect(earned > 0n).to.equal(true);

      await page.goto("/bounties/provider");
      await sees(page, `This wallet acts for ${miner}`);
      await sees(page, page.getByRole("link", { name: `Bounty ${id}`, exact: true }));
      await sees(page, "86.41 FIL");
      await checkPage(page, "bounty-miner");
      const balances = () => Promise.all([ownerAccount(owner), wallet].map(({ address }) => balanceOf(dev, address)));
      const before = await balances();
      await press(page, "Withdraw");
      await sees(page, "of earnings and 86.41 FIL of bonds.");
      const [toOwner, toWallet] = (await balances()).map((after, index) => Number(after - before[index]) / 1e18);
      expect(toOwner).to.be.closeTo(Number(earned) / 1e18, 0.001);
      expect(toWallet).to.be.closeTo(86.41, 0.01);
    } finally {
      await rpc(dev, "Devnet.Provider", miner, "online");
    }
  });
});
