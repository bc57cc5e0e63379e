// Streams a large upload by each route to one `holdfast dev`, and reads that process's peak memory. Linux only.
// Usage: node scripts/bench-upload.ts [SIZE] [ROUTE…]
import { randomBytes } from "node:crypto";
import * as Proof from "@storacha/client/proof";
import { table } from "../cli/terminal.ts";
import type { ContentRecord, Page } from "../client/content-schemas.ts";
import type { NewDelegation } from "../client/space-schemas.ts";
import type { UploadRecord } from "../client/upload-schemas.ts";
import { connect, type Service } from "../docs/examples/w3up/connect.ts";
import { formatBytes, parseBytes } from "../formats/units.ts";
import { type Body, describeMachine, MiB, noise, type Send, startBenchNode } from "./bench-node.ts";

const MEMORY_LIMIT = 512 * MiB;
/** The simulated providers live in the node's process, and their memory is not the node's. */
const NO_DEALS = "replicas=0";
const TUS = { "tus-resumable": "1.0.0" };

const ROUTES: Record<string, (send: Send, size: number) => Promise<ContentRecord | null>> = {
  async file(send, size) {
    const headers = { "content-length": size };
    return JSON.parse(await send("POST", `/v1/uploads/file?${NO_DEALS}`, headers, noise(size))) as ContentRecord;
  },
  async multipart(send, size) {
    const boundary = randomBytes(16).toString("hex");
    function* form(): Body {
      yield `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="large.bin"\r\n\r\n`;
      yield* noise(size);
      yield `\r\n--${boundary}--\r\n`;
    }
    const headers = { "content-type": `multipart/form-data; boundary=${boundary}` };
    return JSON.parse(await send("POST", `/v1/uploads/folder?${NO_DEALS}`, headers, form())) as ContentRecord;
  },
  async tus(send, size) {
    const opened = await send("POST", `/v1/uploads/resumable?${NO_DEALS}`, { ...TUS, "upload-length": size });
    const path = `/v1/uploads/resumable/${(JSON.parse(opened) as UploadRecord).id}`;
    const headers = { ...TUS, "upload-offset": 0, "content-type": "application/offset+octet-stream" };
    await send("PATCH", path, headers, noise(size));
    return (JSON.parse(await send("GET", path)) as UploadRecord).content;
  },
  async w3up(send, size) {
    const json = { "content-type": "application/json" };
    const { id: did } = JSON.parse(await send("GET", "/.well-known/did.json")) as { id: Service["did"] };
    const client = await connect({ url: `${node.api}/ucan`, did });
    await send("POST", `/v1/spaces?${NO_DEALS}`, json, [JSON.stringify({ name: "bench" })]);
    const made = await send("POST", "/v1/spaces/bench/delegations", json, [JSON.stringify({ audience: client.did() })]);
    await client.addSpace(await Proof.parse((JSON.parse(made) as NewDelegation).proof));
    // The client's own CommP would take nearly all of the time. The node computes it in any case.
    await client.uploadFile({ stream: () => ReadableStream.from(noise(size)) }, { pieceHasher: null as never });
    return (JSON.parse(await send("GET", "/v1/contents?limit=1")) as Page<ContentRecord>).items[0] ?? null;
  },
};

const [sizeText = "4GiB", ...chosen] = process.argv.slice(2);
const size = parseBytes(sizeText);
await using node = await startBenchNode();
const { send, peakMemory } = node;
const rows = [["Route", "Time", "Rate", "Peak RSS so far"]];
rows.push(["(started)", "", "", formatBytes(await peakMemory())]);
for (const name of chosen.length > 0 ? chosen : Object.keys(ROUTES)) {
  const upload = ROUTES[name];
  if (!upload) throw new Error(`The routes are ${Object.keys(ROUTES).join(", ")}.`);
  const startedAt = performance.now();
  const content = await upload(send, size);
  const seconds = (performance.now() - startedAt) / 1000;
  if ((content?.size ?? 0) <= size) throw new Error(`The node did not store all of the ${name} upload.`);
  const rate = `${formatBytes(Math.round(size / seconds))}/s`;
  rows.push([name, `${seconds.toFixed(1)} s`, rate, formatBytes(await peakMemory())]);
}
console.log([`${formatBytes(size)} by each route, on ${describeMachine()}`, ...table(rows)].join("\n"));
if (!((await peakMemory()) < MEMORY_LIMIT)) {
  console.error(`The node went past ${formatBytes(MEMORY_LIMIT)}.`);
  process.exitCode = 1;
}
