// One `holdfast dev` and one Chromium for the whole suite. Each page has a browser context of its own.
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "chai";
import { chromium } from "playwright-core";
import { privateKeyToAccount } from "viem/accounts";
import { connect } from "../../client/node/index.ts";
import { NodeApi } from "../../client/node-api.ts";
import { startDev } from "../cli/support.ts";
import { until } from "../support/helpers.ts";
import { seriousViolations } from "./support-axe.ts";
import { injectWallet } from "./support-wallet.ts";

const DESKTOP = { width: 1280, height: 800 };
const PHONE = { width: 360, height: 740 };
const PATIENCE_MS = Number(process.env.TEST_PATIENCE_MS ?? 60_000);
const JOURNEY_MS = 300_000;
/** The first has no windows to draw, and so costs least. */
const CHROMIUM_NAMES = [
  "chromium-headless-shell",
  "chromium",
  "chromium-browser",
  "google-chrome",
  "google-chrome-stable",
];
const OFFLINE_FLAGS = [
  ...["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
  ...["--no-first-run", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
];

/** Shows as it is wherever text stays text. */
export const MARKUP = "<img src=x onerror=alert(1)>";

let startingDev, startingBrowser;
let projects = 0;
const opened = [];

globalThis.after?.("stop the browser and the node", async () => {
  await (await startingBrowser?.catch(() => undefined))?.close();
  await (await startingDev?.catch(() => undefined))?.stop?.();
});

/** What `holdfast dev --json` prints. TEST_DEV may name a file with that of a node that is running already. */
export function sharedDev() {
  const file = process.env.TEST_DEV;
  return (startingDev ??= file ? Promise.resolve(JSON.parse(readFileSync(file, "utf8"))) : startDev());
}

function sharedBrowser() {
  const { HOLDFAST_CHROMIUM: named, PATH = "" } = process.env;
  const onPath = CHROMIUM_NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)));
  const executablePath = (named ? [named] : onPath).find((path) => existsSync(path));
  if (!executablePath) {
    const problem = named ? `HOLDFAST_CHROMIUM is ${named}, which does not exist` : "none is on the path";
    throw new Error(`The browser suite needs Chromium, and ${problem}. Install it, or name it in HOLDFAST_CHROMIUM.`);
  }
  return (startingBrowser ??= chromium.launch({ executablePath, args: OFFLINE_FLAGS }));
}

/** A test that fails if any of its pages broke the policy, threw, opened an alert or called another host. */
export function journey(title, run, { start = sharedDev } = {}) {
  it(title, async () => {
    try {
      const [dev] = await Promise.all([start(), sharedBrowser()]);
      await run(dev);
      expect(opened.flatMap(({ problems }) => problems)).to.deep.equal([]);
    } catch (error) {
      for (const { page, problems } of opened) {
        const text = await page.innerText("body", { timeout: 5000 }).catch(() => "");
        console.log([`${page.url()} showed:`, text.replace(/\s+/g, " ").slice(0, 2000), ...problems].join("\n"));
      }
      throw error;
    } finally {
      await Promise.all(opened.splice(0).map(({ page }) => page.context().close()));
    }
  }).timeout(JOURNEY_MS);
}

/**
 * Opens a path of the app. `wallet` is `true` or the options of `injectWallet`. `token` is a key or the node's token,
 * and `project` the one that the operator acts in. `before` is given the page while it is still blank. `cluster` names
 * another node than the shared one: its `api`, `gateway` and `rpc`, and the `others` that the page may call.
 */
export async function openPage(path, { wallet: given, token, project, phone, before, cluster } = {} as any) {
  const [dev, browser] = await Promise.all([cluster ?? sharedDev(), sharedBrowser()]);
  const viewport = phone ? PHONE : DESKTOP;
  const permissions = ["clipboard-read", "clipboard-write"];
  const context = await browser.newContext({ baseURL: dev.api, viewport, permissions, reducedMotion: "reduce" });
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  const problems = [];
  opened.push({ page, problems });

  const own = [dev.api, dev.gateway, dev.rpc, ...(dev.others ?? [])].map((url) => new URL(url).origin);
  context.on("request", (request) => {
    const { protocol, origin } = new URL(request.url());
    if (protocol !== "data:" && !own.includes(origin)) problems.push(`It called ${request.url()}`);
  });
  page.on("pageerror", (error) => problems.push(`It threw ${error.stack}`));
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "beforeunload") problems.push(`It opened the ${dialog.type()} ${dialog.message()}`);
    return dialog.accept();
  });
  // React reports what an error boundary has caught only here. Refusals by the API are no fault of the page's.
  page.on("console", (message) => {
    const isFault = message.type() === "error" && !message.text().startsWith("Failed to load resource");
    if (isFault) problems.push(`It logged ${message.text()}`);
  });
  await page.addInitScript(() =>
    addEventListener("securitypolicyviolation", ({ violatedDirective, blockedURI, sourceFile }) =>
      console.error(`a violation of ${violatedDirective} by ${blockedURI} in ${sourceFile}`),
    ),
  );

  const wallet = given && (await injectWallet(page, dev, given === true ? {} : given));
  if (token) {
    const { name } = await new NodeApi({ api: dev.api, token, project }).call<any>("GET", "/v1/project");
    await page.addInitScript(keepSession, [dev.api, JSON.stringify({ token, project: name })]);
  }
  await before?.(page);
  await page.goto(path);
  return { page, wallet, problems };
}

/** Only at the first load, so that signing out outlasts a reload. */
function keepSession([origin, session]) {
  if (location.origin !== origin || sessionStorage.getItem("seeded")) return;
  sessionStorage.setItem("seeded", "yes");
  sessionStorage.setItem("holdfast.session", session);
}

/** Waits until text, or what a locator finds, is visible. */
export function sees(within, what) {
  return (what.waitFor ? what : within.getByText(what)).filter({ visible: true }).first().waitFor();
}

export const press = (within, name) => within.getByRole("button", { name, exact: true }).first().click();

/** Axe finds nothing serious in light or dark, and nothing sticks out at phone width. With TEST_SHOTS it takes pictures. */
export async function checkPage(page, name) {
  const viewport = page.viewportSize();
  await until(`${name} has loaded`, async () => (await page.locator(".skeleton:visible").count()) === 0, PATIENCE_MS);

  await page.setViewportSize(DESKTOP);
  await screenshot(page, `${name}-light`);
  expect(await seriousViolations(page), `${name}, light`).to.deep.equal([]);
  await page.emulateMedia({ colorScheme: "dark" });
  await screenshot(page, `${name}-dark`);
  await page.setViewportSize(PHONE);
  expect(await seriousViolations(page), `${name}, dark on a phone`).to.deep.equal([]);
  await page.emulateMedia({ colorScheme: "light" });
  await screenshot(page, `${name}-phone`);
  expect(await page.evaluate(overflowing), `what ${name} overflows at 360 px`).to.deep.equal([]);
  await page.setViewportSize(viewport);
}

function overflowing() {
  return [document.documentElement, ...document.querySelectorAll("dialog[open], .table")]
    .filter(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth)
    .map(({ tagName, className, scrollWidth }) => `${tagName} ${className} is ${scrollWidth} px wide`);
}

/** Into the folder that TEST_SHOTS names. Without one it does nothing. */
export async function screenshot(page, name) {
  const folder = process.env.TEST_SHOTS;
  if (!folder) return;
  const fullPage = (await page.locator("dialog[open]").count()) === 0;
  await page.screenshot({ path: join(folder, `${name}.png`), fullPage });
}

/** A new project, with a key that may read and write, and a caller of the API that has it. */
export async function newProject(dev, terms = {}) {
  const name = `web-${Date.now().toString(36)}-${++projects}`;
  await operatorOf(dev).call("POST", "/v1/projects", { json: { name, ...terms } });
  const { token, id: keyId } = await operatorOf(dev, name).call<any>("POST", "/v1/keys", { json: {} });
  return { name, token, keyId, api: new NodeApi({ api: dev.api, token }) };
}

export const operatorOf = (dev, project?) => new NodeApi({ api: dev.api, token: dev.token, project });

/** The SDK in Node with a funded account, for what a journey needs to find on chain. */
export function sdkOf(dev, account = 0, token = dev.token) {
  return connect({ node: dev.api, token, wallet: privateKeyToAccount(dev.accounts[account].privateKey), pollMs: 100 });
}

/** Calls the chain's RPC, as for `Devnet.Advance` and `Devnet.Provider`. */
export async function rpc(dev, method, ...params) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  const reply = await fetch(dev.rpc, { method: "POST", body, headers: { "content-type": "application/json" } });
  const { result, error } = await reply.json();
  if (error) throw new Error(`${method}: ${error.message}`);
  return result;
}
