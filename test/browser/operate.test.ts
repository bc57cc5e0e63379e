import { expect } from "chai";
import { formatFil } from "../../formats/units.ts";
import { seededBytes, until } from "../support/helpers.ts";
import { checkPage, journey, MARKUP, newProject, openPage, operatorOf, press, screenshot, sees } from "./support.ts";

const tab = (page, name) => page.getByRole("navigation", { name: "Operate" }).getByRole("link", { name }).click();

async function upload({ api }, query) {
  const body = seededBytes(300_000, `operate ${Date.now()}`);
  const reply = await api.send(`/v1/uploads/file?${new URLSearchParams(query)}`, { method: "POST", body });
  return reply.json();
}

describe("operating a node from the web app", () => {
  journey("finds a failure from the overview, and cures it with a retry", async (dev) => {
    const [holder, cramped] = [await newProject(dev), await newProject(dev, { quota: 100 })];
    const { cid } = await upload(holder, { replicas: "0" });
    const name = `${cramped.name} ${MARKUP}`;
    const { requestid } = await cramped.api.call<any>("POST", "/pinning/pins?replicas=0", { json: { cid, name } });
    const stateOfPin = async () => (await cramped.api.call<any>("GET", `/pinning/pins/${requestid}`)).status;

    const { page } = await openPage("/operate", { token: dev.token });
    await sees(page, /needs? attention/);
    await page.getByRole("link", { name: /Warning Failures .*failed in the last day/ }).click();
    await page.getByLabel("Kind").selectOption("content");
    const row = page.getByRole("listitem").filter({ hasText: name });
    await sees(row, "left of the project's quota");
    await checkPage(page, "operate-failures");

    const setQuota = (quota) => operatorOf(dev).call("PATCH", `/v1/projects/${cramped.name}`, { json: { quota } });
    await setQuota(0);
    await sees(row, "No retry");
    await setQuota(null);
    await row.getByRole("button", { name: "Retry" }).press("Enter");
    await sees(page, `Content ${requestid} is being fetched again.`);
    await row.waitFor({ state: "detached" });
    await until("the content is pinned", async () => (await stateOfPin()) === "pinned");
  });

  journey("closes a bucket, and follows its deal through the providers, the escrow and the charts", async (dev) => {
    const project = await newProject(dev);
    const bucket = project.name;
    await project.api.call("POST", "/v1/buckets", { json: { name: bucket, size: "2 MiB", age: "1h" } });
    const { id, cid } = await upload(project, { replicas: "1", bucket });

    const { page } = await openPage("/operate/buckets", { token: dev.token });
    await sees(page.getByRole("row").filter({ hasText: bucket }), "512 KiB of 2 MiB");
    await screenshot(page, "operate-buckets");
    await press(page, `Close now: ${bucket}`);
    await screenshot(page, "operate-close");
    await press(page, "Close and make deals");
    await sees(page, `The bucket ${bucket} is closing.`);
    await tab(page, "Queues");
    await sees(page, "Pings providers and asks their terms");
    await screenshot(page, "operate-queues");
    const { provider } = await until("it is stored", async () =>
      (await project.api.content(id)).replicas.find(({ state }) => state === "active"),
    );

    await tab(page, "Providers");
    await page.getByRole("radio", { name: "Ping" }).check();
    await sees(page.getByRole("row").filter({ hasText: provider }), /\d+ ms · tier \d/);
    await press(page, `Details of ${provider}`);
    await sees(page, /[1-9]\d* sealed/);
    const label = (await operatorOf(dev).call<any>("GET", `/v1/providers/${provider}`)).country;
    try {
      await press(page, "Change country");
      await page.getByLabel("Country code").fill("is");
      await press(page, "Set country");
      await sees(page.getByRole("dialog"), "Iceland");
      await checkPage(page, "operate-provider");
    } finally {
      await operatorOf(dev).call("PATCH", `/v1/providers/${provider}`, { json: { country: label } });
    }
    await page.keyboard.press("Escape");

    await (await fetch(`${dev.gateway}/ipfs/${cid}`)).arrayBuffer();
    await tab(page, "Overview");
    await page.getByRole("radio", { name: "Day" }).check();
    const card = (name) => page.locator(".card", { has: page.getByRole("heading", { name, exact: true }) });
    await sees(card("Deals"), /Activated [1-9]/);
    await sees(card("Retrievals"), /Served [1-9]/);
    const plot = page.getByRole("slider", { name: "Deals, per half hour" });
    const spoken = [];
    for (const key of ["Home", "End", "ArrowLeft"]) {
      await plot.press(key);
      spoken.push(await plot.getAttribute("aria-valuetext"));
    }
    expect(spoken[0]).to.include("Proposed 0, Activated 0, Failed 0");
    // The half hour may have turned since.
    expect(spoken[1] + spoken[2]).to.match(/Activated [1-9]/);
    await card("Retrievals").getByText("Show as a table").click();
    await sees(page, page.getByRole("table", { name: "Retrievals" }));
    await checkPage(page, "operate");

    const visitor = await openPage("/operate");
    await sees(visitor.page, /Following the chain/);
    await sees(visitor.page, "Sign in as the operator to see the rest");
    await tab(visitor.page, "Buckets");
    await sees(visitor.page, "1 of 1");
    await tab(visitor.page, "Wallet");
    const locked = visitor.page.locator(".fact", { hasText: "Locked in deals" }).locator(".figure");
    await until("a visitor sees the escrow that the node reports", async () => {
      const { escrow } = await operatorOf(dev).call<any>("GET", "/v1/wallet");
      return (await locked.getAttribute("title")) === formatFil(BigInt(escrow.locked));
    });
    await screenshot(visitor.page, "operate-wallet");
  });
});
