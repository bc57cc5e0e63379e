import { spawn } from "node:child_process";
import { once } from "node:events";
import { statSync, writeFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { startDevnet } from "../../../devnet/network.ts";
import { formatUuid } from "../../../devnet/providers/deals.ts";
import { rejection, scratchFolder, testLog, until } from "../../support/helpers.ts";
import { carPiece, FAST_CHAIN, outcome, sendRange, startClient } from "./support.ts";

const profiles = [{ id: 1000, owner: 0, kind: "boost" }];

describe("the local network after a failure", () => {
  it("carries on with a half-downloaded deal after kill -9", async () => {
    const options = { dir: scratchFolder(), port: 0, profiles, chain: FAST_CHAIN };
    const script = `
      import { pino } from "pino";
      import { startDevnet } from "./devnet/network.ts";
      const { chain, providers } = await startDevnet({ ...${JSON.stringify(options)}, log: pino({ level: "silent" }) });
      console.log(JSON.stringify({ rpcUrl: chain.rpcUrl, accounts: chain.accounts, peer: providers[0].peer }));`;
    const child = spawn(process.execPath, ["--input-type=module", "-e", script], {
      cwd: join(import.meta.dirname, "../../.."),
      stdio: ["ignore", "pipe", "inherit"],
    });
    let client, devnet;
    try {
      const [line] = await once(createInterface(child.stdout), "line");
      const { peer, ...chain } = JSON.parse(line);
      client = await startClient(chain);

      const piece = await carPiece();
      const source = client.origin.serve(piece.bytes, (bytes, request, response) => {
        if (request.headers.range?.startsWith("bytes=0-")) response.writeHead(206).write(bytes.subarray(0, 400));
        else sendRange(bytes, request, response);
      });
      const provider = { id: 1000, peer: { ...peer, multiaddrs: peer.multiaddrs.map((text) => multiaddr(text)) } };
      const offer = await client.offer(provider, piece, {}, source);
      const part = join(options.dir, "providers/f01000/deals", formatUuid(offer.uuid), "part-0");
      await until("part of the payload is on disk", () => statSync(part).size === 400);
      child.kill("SIGKILL");
      await once(child, "exit");

      devnet = await startDevnet({ ...options, log: testLog });
      expect(devnet.providers[0].peer.peerId).to.equal(peer.peerId);
      expect(await outcome(devnet.providers[0], offer)).to.include({ stage: "sealed" });
      expect(source.requests.at(-1)).to.equal(`GET bytes=400-${piece.bytes.length}`);
    } finally {
      child.kill();
      await client?.close();
      await devnet?.stop();
    }
  });

  it("leaves nothing running when one provider cannot start", async () => {
    const dir = scratchFolder();
    mkdirSync(join(dir, "providers"));
    writeFileSync(join(dir, "providers/f01001"), "a file where its folder should be");
    const options = { dir, port: 0, log: testLog, chain: FAST_CHAIN };
    const servers = () => process.getActiveResourcesInfo().filter((name) => name === "TCPServerWrap").length;
    const before = servers();

    const error = await rejection(startDevnet({ ...options, profiles: [...profiles, { ...profiles[0], id: 1001 }] }));
    expect(error.message).to.contain("f01001");
    await until("its ports are closed", () => servers() <= before);
  });

  it("refuses profiles that cannot be", async () => {
    const start = (profiles) => rejection(startDevnet({ dir: scratchFolder(), port: 0, log: testLog, profiles }));
    expect((await start([...profiles, ...profiles])).message).to.contain("Two providers have the ID 1000");
    expect((await start([{ ...profiles[0], kind: "curio", contractDeals: true }])).message).to.contain("only Boost");
  });
});
