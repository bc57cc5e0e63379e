import { once } from "node:events";
import { Readable } from "node:stream";
import { expect } from "chai";
import { HoldfastError } from "../../../formats/errors.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHttpClient } from "../../../oracle/network/http.ts";
import { isFinalForUrl, pinFromUrl } from "../../../oracle/pin/url.ts";
import { freshStore, MiB, SHARD_SIZE } from "../../store/support.ts";
import { rejection, seededBytes, until } from "../../support/helpers.ts";
import { fileCid, webServer } from "../../support/web.ts";

describe("pinFromUrl", () => {
  let node, web, http;
  before(async () => ([node, web, http] = [await freshStore(), await webServer(), createHttpClient(LOCAL_POLICY)]));
  after(() => Promise.all([web.stop(), http.close(), node.close()]));

  const pin = (url, { stallMs = 60_000, client = http, ...options } = {}) =>
    pinFromUrl(node.store, { http: client, stallMs }, url, { shardSize: SHARD_SIZE, ...options });
  const redirect = (location) => (response) => response.writeHead(302, { location }).end();

  /** The failure, which must have left nothing in the store. */
  async function failure(url, options?) {
    const before = await node.traces();
    const error = await rejection(pin(url, options));
    expect(await node.traces()).to.deep.equal(before);
    return { message: error.message, isFinal: isFinalForUrl(error) };
  }

  it("follows a redirect, and splits a large file into shards under the importer's root", async () => {
    const bytes = seededBytes(9 * MiB, "large");
    const { root, pieces } = await pin(web.serve("/moved", redirect(web.serve("/large", bytes))));
    expect(String(root)).to.equal(String(await fileCid(bytes)));
    expect(pieces).to.have.length(2);
  });

  it("takes an empty file", async () => {
    const { root } = await pin(web.serve("/empty", Buffer.alloc(0)));
    expect(String(root)).to.equal("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku");
  });

  it("refuses a declared size over the limit without waiting for the body", async () => {
    const url = web.serve("/huge", (response) => response.writeHead(200, { "content-length": 2 * MiB }).flushHeaders());
    expect(await failure(url, { maxBytes: MiB })).to.deep.equal({
      message: "The content is larger than the limit of 1 MiB.",
      isFinal: true,
    });
  });

  it("hangs up on an endless body, although its blocks are all the same", async () => {
    let closed;
    const url = web.serve("/zeros", (response) => {
      closed = once(response, "close");
      new Readable({
        read() {
          this.push(Buffer.alloc(65_536));
        },
      }).pipe(response);
    });
    expect((await failure(url, { maxBytes: 4 * MiB })).message).to.include("larger than the limit of 4 MiB");
    await closed;
  });

  it("gives up on a server that trickles", async () => {
    const url = web.serve("/slow", (response) => {
      const timer = setInterval(() => response.write("x"), 20);
      response.once("close", () => clearInterval(timer));
    });
    expect(await failure(url, { stallMs: 300 })).to.deep.equal({
      message: "The URL's server stalled, or sent less than 64 kB a second.",
      isFinal: false,
    });
  });

  it("does not take a part for the whole", async () => {
    const cut = (response) =>
      response.writeHead(200, { "content-length": 100 }).write("start", () => response.destroy());
    expect(await failure(web.serve("/cut", cut))).to.include({ isFinal: false });
    const partial = web.serve("/partial", (response) => response.writeHead(206).end("start"));
    expect(await failure(partial)).to.deep.equal({ message: "The URL answered with status 206.", isFinal: true });
  });

  it("tells a busy server from a missing file", async () => {
    for (const [status, isFinal] of Object.entries({ 404: true, 429: false, 503: false })) {
      const url = web.serve(`/${status}`, (response) => response.writeHead(Number(status)).end());
      expect(await failure(url)).to.deep.equal({ message: `The URL answered with status ${status}.`, isFinal });
    }
  });

  it("applies the address rules, also after a redirect", async () => {
    const client = createHttpClient({ allowPrivate: false, allowPublic: false });
    const url = web.serve("/private", "secret");
    expect((await failure(url, { client })).message).to.include("is a private address");
    await client.close();
    const detour = web.serve("/detour", redirect(url.replace("http:", "ftp:")));
    expect((await failure(detour)).message).to.include("only http and https");
    expect(await failure(web.serve("/loop", redirect("/loop")))).to.include({ isFinal: true });
    expect(await failure("no URL")).to.deep.equal({ message: '"no URL" is not a URL.', isFinal: true });
    expect(web.asked).not.to.include("/private");
  });

  it("keeps nothing that is not approved, or that is called off", async () => {
    const approve = () => Promise.reject(new HoldfastError("refused", "No."));
    expect(await failure(web.serve("/unwanted", "unwanted"), { approve })).to.include({ message: "No." });

    const stop = new AbortController();
    const failing = failure(
      web.serve("/silent", () => undefined),
      { signal: stop.signal },
    );
    await until("the server is asked", () => web.asked.includes("/silent"));
    stop.abort(new Error("Called off."));
    expect(await failing).to.include({ message: "Called off." });
  });
});
