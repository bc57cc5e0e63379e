import { expect } from "chai";
import { until } from "../support/helpers.ts";
import { checkPage, journey, newProject, openPage, operatorOf, press, rpc, sdkOf, sees } from "./support.ts";

const focused = (page) => page.evaluate(() => document.activeElement.id || document.activeElement.textContent.trim());
const stored = (page, place) => page.evaluate((name) => JSON.stringify(window[name]), place);
const shortly = (address) => `${address.slice(0, 6)}…${address.slice(-4)}`;

describe("the web app's shell", () => {
  journey("shows live figures to a visitor with no key or wallet, who can get around by keyboard", async (dev) => {
    const { page } = await openPage("/");
    await sees(page, "Pay only for proven copies.");
    const { cid, requestId } = await (await sdkOf(dev)).store(Buffer.from(`home ${Date.now()}`), { replicas: 1 });
    await sees(page, page.locator(`a[href="/cid/${cid}"]`));
    const { total } = await operatorOf(dev).call<any>("GET", "/v1/requests");
    await sees(page, page.locator(".stat", { hasText: "Storage requests" }).getByText(String(total), { exact: true }));
    await checkPage(page, "home");

    await page.keyboard.press("Tab");
    expect(await focused(page)).to.equal("Skip to the content");
    await page.keyboard.press("Enter");
    await page.keyboard.press("Tab");
    expect(await focused(page)).to.equal("Store a file");
    await page.keyboard.press("Enter");
    await until("the title changes", async () => (await page.title()).startsWith("Store"));
    expect(await focused(page)).to.equal("main");

    await page.getByRole("button", { name: "Connect wallet" }).press("Enter");
    await sees(page, "This browser has no wallet.");
    await page.keyboard.press("Escape");
    await until("the focus is back", async () => (await focused(page)) === "Connect wallet");

    await press(page, "Use the dark theme");
    await page.goto("/no/such/page");
    await sees(page, "Page not found");
    expect(await page.evaluate(() => getComputedStyle(document.documentElement).colorScheme)).to.equal("dark");

    await page.route("**/health", (route) => route.abort());
    await sees(page, "The node is not answering.");
    await page.unroute("**/health");
    await page.getByText("The node is not answering.").waitFor({ state: "detached" });
    await (await sdkOf(dev)).waitUntilStored(requestId);
  });

  journey("connects a wallet, brings it to the right network and follows its account", async (dev) => {
    const { page, wallet } = await openPage("/", { wallet: { account: 1, connected: false, chainId: 1 } });
    await press(page, "Connect wallet");
    wallet.rejectNext();
    await press(page, "Test Wallet");
    await sees(page, "You declined the request in your wallet.");
    await checkPage(page, "wallet");
    await press(page, "Test Wallet");
    await sees(page, "Your wallet is on another network.");

    await press(page, "Switch to Holdfast Local");
    await page.getByText("Your wallet is on another network.").waitFor({ state: "detached" });
    expect(wallet.added.map(({ rpcUrls }) => rpcUrls)).to.deep.equal([[dev.rpc]]);
    await wallet.useAccount(2);
    await page.reload();
    await page.getByRole("button", { name: shortly(dev.accounts[2].address) }).click();
    await sees(page, page.getByRole("dialog").getByText(/^[\d,.]+ FIL$/));
    await press(page, "Disconnect");
    await sees(page, "Connect wallet");
  });

  journey("takes the link's token or a pasted key, and keeps it in the tab alone", async (dev) => {
    const project = await newProject(dev);
    const { page } = await openPage(dev.web);
    await press(page, "Operator · default");
    expect(page.url()).to.equal(`${dev.api}/`);
    await page.getByLabel("Project").selectOption(project.name);
    await sees(page, `Operator · ${project.name}`);

    await page.getByLabel("key or token").fill("hf_wrong");
    await page.keyboard.press("Enter");
    await sees(page, "The token is wrong.");
    await sees(page, "You are this node's operator.");
    await checkPage(page, "key");
    await page.getByLabel("key or token").fill(` ${project.token} `);
    await page.keyboard.press("Enter");
    await sees(page, "Signed in.");
    await page.reload();
    await press(page, project.name);
    expect(await stored(page, "sessionStorage"))
      .to.include(project.token)
      .and.not.include(dev.token);
    expect(await stored(page, "localStorage"))
      .to.not.include(project.token)
      .and.not.include(dev.token);
    await press(page, "Sign out");
    expect(await stored(page, "sessionStorage")).to.not.include(project.token);
  });

  journey("offers a funded account, moves time, and breaks and restores a provider", async (dev) => {
    const sdk = await sdkOf(dev);
    const { requestId, cid } = await sdk.store(Buffer.from(`fault ${Date.now()}`), { replicas: 1 });
    const { page } = await openPage("/");
    await press(page, "Connect wallet");
    await page.getByRole("button", { name: "Account 4" }).click();
    await sees(page, page.getByRole("button", { name: "playground" }));
    await page.getByRole("dialog").waitFor({ state: "detached" });
    await page.reload();
    await sees(page, shortly(dev.accounts[3].address));

    const { provider } = (await sdk.waitUntilStored(requestId)).deals.find(({ state }) => state === "active");
    const before = await sdk.epoch();
    await press(page, "Time and providers");
    await page.getByLabel("Or by").fill("soon");
    await press(page, "Move");
    await sees(page, "is not a duration");
    await press(page, "1 hour");
    await sees(page, "Moved 1 hour ahead.");
    expect(await sdk.epoch()).to.be.at.least(before + 120);

    await page.getByLabel("Provider", { exact: true }).selectOption(provider);
    try {
      await press(page, "Apply");
      await sees(page, `${provider} has faulty sectors.`);
      await until("the chain shows the fault", async () => (await sdk.verify(cid)).copies === 0);
      await page.getByLabel("What happens").selectOption("recover");
      await press(page, "Apply");
      await until("the chain shows the recovery", async () => (await sdk.verify(cid)).copies >= 1);
    } finally {
      await rpc(dev, "Devnet.Provider", provider, "recover");
    }
    await checkPage(page, "local");
  });
});
