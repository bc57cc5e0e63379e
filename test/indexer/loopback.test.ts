import { once } from "node:events";
import { createServer } from "node:http";
import { expect } from "chai";
import { TimeoutError } from "viem";
import { describeFailure } from "../../chain/errors.ts";
import { loopbackFetch } from "../../chain/loopback.ts";
import { callRpc, createLotus } from "../../chain/lotus.ts";
import { rejection } from "../support/helpers.ts";

describe("calls to a node on loopback", () => {
  const text = "żółć ".repeat(100_000);
  const ROUTES = {
    "/long": (response) => response.end(JSON.stringify({ result: text })),
    "/moved": (response) => response.writeHead(307, { location: "/long" }).end(),
    "/busy": (response) => response.writeHead(503).end("Try later"),
    "/cut": (response) => response.write('{"result":', () => response.destroy()),
    "/stalled": (response) => response.write('{"result":'),
    "/silent": () => undefined,
  };
  const server = createServer((request, response) => ROUTES[request.url](response));
  const urlOf = (path) => `http://127.0.0.1:${server.address().port}${path}`;
  const ask = (path, options?) => callRpc(createLotus(urlOf(path), options), "eth_chainId", []);
  before(() => once(server.listen(0, "127.0.0.1"), "listening"));
  after(() => server.close().closeAllConnections());

  it("get a long answer whole, also through a redirect", async () => {
    for (const path of ["/long", "/moved"]) expect(await ask(path)).to.equal(text);
  });

  it("fail with the cause", async () => {
    expect(describeFailure(await rejection(ask("/busy")))).to.include("HTTP status 503");
    expect(describeFailure(await rejection(ask("/cut")))).to.include("cannot be reached");
    for (const path of ["/silent", "/stalled"]) {
      expect(await rejection(ask(path, { timeoutMs: 50 })), path).to.be.instanceOf(TimeoutError);
    }
    const url = urlOf("/long");
    expect((await rejection(loopbackFetch(url, 1000)(url))).message).to.include("longer than 1000");
  });

  it("are the only ones that go without fetch", () => {
    for (const url of ["https://127.0.0.1:1234/", "http://127.0.0.1:1234@node.example/", "http://node.example/"]) {
      expect(loopbackFetch(url, 1000), url).to.equal(undefined);
    }
  });
});
