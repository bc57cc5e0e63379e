import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createContext, runInContext } from "node:vm";
import { build } from "esbuild";
import { createWalletClient, http, numberToHex } from "viem";
import { scratchFolder } from "../support/helpers.ts";

const ROOT = join(import.meta.dirname, "../..");
const WEB_GLOBALS = `AbortController AbortSignal Blob File Headers MessageChannel ReadableStream Request Response
  TextDecoder TextEncoder URL URLSearchParams atob btoa clearTimeout console crypto setTimeout`.split(/\s+/);

/** A project that has the package installed, with each of the manual's examples as a file. */
export function projectWithExamples() {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/holdfast"));
  for (const name of ["viem", "@types"])
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
  const blocks = [...readFileSync(join(ROOT, "docs/sdk.md"), "utf8").matchAll(/```ts\n(.*?)```/gs)];
  const examples = blocks.map(([, code], index) => {
    writeFileSync(join(folder, `example-${index}.mts`), code);
    return join(folder, `example-${index}.mts`);
  });
  return { folder, examples };
}

/** A browser extension: it keeps its key, asks before it shows its account, and throws plain objects. */
export function injectedWallet(account, rpc, chainId) {
  const client = createWalletClient({ account, transport: http(rpc) });
  const wallet = {
    chainId,
    isConnected: false,
    refusal: undefined,
    sent: 0,
    async request({ method, params }) {
      if (method === "eth_chainId") return numberToHex(wallet.chainId);
      if (method === "eth_requestAccounts") wallet.isConnected = true;
      if (/accounts$/i.test(method)) return wallet.isConnected ? [account.address.toLowerCase()] : [];
      if (method !== "eth_sendTransaction") throw { code: 4200, message: "Unsupported method." };
      wallet.sent++;
      if (wallet.refusal) throw wallet.refusal;
      const [{ to, data, value, gas }] = params;
      return client.sendTransaction({ to, data, value: BigInt(value), gas: BigInt(gas), chain: null });
    },
  };
  return wallet;
}

/** The package as a bundler gives it to a page, running with nothing of Node's. */
export async function openPage() {
  const { outputFiles, metafile } = await build({
    stdin: { contents: 'export * from "holdfast";', resolveDir: ROOT },
    ...{ bundle: true, platform: "browser", format: "iife", globalName: "sdk", write: false, metafile: true },
  });
  const globals = Object.fromEntries(WEB_GLOBALS.map((name) => [name, globalThis[name]]));
  // In a browser, the web's classes and the page share these.
  const page = createContext({
    ...globals,
    Uint8Array,
    ArrayBuffer,
    fetch: fetchAcrossOrigins,
    XMLHttpRequest: PageRequest,
  });
  runInContext(
    "delete Map.groupBy; delete Array.fromAsync; delete Promise.withResolvers; delete globalThis.Iterator",
    page,
  );
  runInContext(outputFiles[0].text, page);
  return { sdk: page.sdk, modules: Object.keys(metafile.inputs) };
}

/** Refuses what a browser would refuse a page on another origin. */
async function fetchAcrossOrigins(url, { method = "GET", headers: given = {}, body, signal } = {} as any) {
  if (body instanceof ReadableStream) throw new TypeError("HTTP/1.1 takes no streamed request.");
  const origin = "https://dapp.example";
  const headers = new Headers(given);
  const allows = (response, what, value, hasWildcard = true) => {
    const allowed = response.headers.get(`access-control-allow-${what}`)?.split(/,\s*/) ?? [];
    if (!allowed.includes(value) && !(hasWildcard && allowed.includes("*")))
      throw new TypeError(`CORS refuses ${value}.`);
  };
  const names = [...headers.keys()];
  if (names.length > 0) {
    const asked = { origin, "access-control-request-method": method, "access-control-request-headers": names.join() };
    const preflight = await fetch(url, { method: "OPTIONS", headers: asked });
    if (!preflight.ok) throw new TypeError(`The preflight gave ${preflight.status}.`);
    allows(preflight, "origin", origin);
    for (const name of names) allows(preflight, "headers", name, name !== "authorization");
  }
  headers.set("origin", origin);
  const response = await fetch(url, { method, headers, body, signal });
  allows(response, "origin", origin);
  return response;
}

class PageRequest {
  upload = {} as any;
  status = 0;
  #init = { headers: {} } as any;
  #stop = new AbortController();
  open = (method, url) => Object.assign(this.#init, { method, url });
  setRequestHeader = (name, value) => (this.#init.headers[name] = value);
  abort = () => this.#stop.abort();

  async send(body) {
    try {
      this.upload.onprogress({ loaded: 1 });
      const response = await fetchAcrossOrigins(this.#init.url, { ...this.#init, body, signal: this.#stop.signal });
      this.upload.onprogress({ loaded: body.size });
      Object.assign(this, { status: response.status, responseText: await response.text() });
    } catch {
      // A page learns nothing but that the status is zero.
    }
    this.onloadend();
  }
}
