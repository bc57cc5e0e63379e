// A large upload by each route in turn to one `holdfast dev`, and that process's peak memory.
import { randomBytes } from "node:crypto";
import * as Proof from "@storacha/client/proof";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { NewDelegation } from "../../client/space-schemas.ts";
import type { UploadRecord } from "../../client/upload-schemas.ts";
import { connect, type Service } from "../../docs/examples/w3up/connect.ts";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, formatShare, GiB, rateOf } from "./figures.ts";
import { type BenchNode, type Body, MiB, noise, startBenchNode } from "./node.ts";
import type { Benchmark, Row } from "./row.ts";

const MEMORY_LIMIT = 512 * MiB;
/** The simulated providers live in the node's process, and their memory is not the node's. */
const NO_DEALS = "replicas=0";
const TUS = { "tus-resumable": "1.0.0" };

const ROUTES: Record<string, (node: BenchNode, size: number) => Promise<ContentRecord | null>> = {
  async file({ send }, size) {
    const headers = { "content-length": size };
    return JSON.parse(await send("POST", `/v1/uploads/file?${NO_DEALS}`, headers, noise(size))) as ContentRecord;
  },
  async multipart({ send }, size) {
    const boundary = randomBytes(16).toString("hex");
    function* form(): Body {
      yield `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename="large.bin"\r\n\r\n`;
      yield* noise(size);
      yield `\r\n--${boundary}--\r\n`;
    }
    const headers = { "content-type": `multipart/form-data; boundary=${boundary}` };
    return JSON.parse(await send("POST", `/v1/uploads/folder?${NO_DEALS}`, headers, form())) as ContentRecord;
  },
  async tus({ send }, size) {
    const opened = await send("POST", `/v1/uploads/resumable?${NO_DEALS}`, { ...TUS, "upload-length": size });
    const path = `/v1/uploads/resumable/${(JSON.parse(opened) as UploadRecord).id}`;
    const headers = { ...TUS, "upload-offset": 0, "content-type": "application/offset+octet-stream" };
    await send("PATCH", path, headers, noise(size));
    return (JSON.parse(await send("GET", path)) as UploadRecord).content;
  },
  async w3up({ api, send }, size) {
    const json = { "content-type": "application/json" };
    const { id: did } = JSON.parse(await send("GET", "/.well-known/did.json")) as { id: Service["did"] };
    const client = await connect({ url: `${api}/ucan`, did });
    await send("POST", `/v1/spaces?${NO_DEALS}`, json, [JSON.stringify({ name: "bench" })]);
    const made = await send("POST", "/v1/spaces/bench/delegations", json, [JSON.stringify({ audience: client.did() })]);
    await client.addSpace(await Proof.parse((JSON.parse(made) as NewDelegation).proof));
    // The client's own CommP would take nearly all of the time. The node computes it in any case.
    await client.uploadFile({ stream: () => ReadableStream.from(noise(size)) }, { pieceHasher: null as never });
    return (JSON.parse(await send("GET", "/v1/contents?limit=1")) as Page<ContentRecord>).items[0] ?? null;
  },
};

export const run: Benchmark = async ({ shrink, dir }) => {
  const size = Math.ceil((4 * GiB) / shrink);
  await using node = await startBenchNode([], dir);
  const rows: Row[] = [{ work: "A node that has just started", measured: formatBytes(await node.peakMemory()) }];
  let fileRate: number | undefined;
  for (const [name, upload] of Object.entries(ROUTES)) {
    const [rate, content] = await rateOf(size, () => upload(node, size));
    if ((content?.size ?? 0) <= size) throw new Error(`The node did not store all of the ${name} upload.`);
    const memory = await node.peakMemory();
    fileRate ??= rate;
    rows.push({
      work: `${formatBytes(size)} by ${name}`,
      measured: `${formatRate(rate)}, peak so far ${formatBytes(memory)}`,
      beside: `${formatShare(rate, fileRate)} of a file's rate`,
      target: { text: `under ${formatBytes(MEMORY_LIMIT)}`, isMet: memory < MEMORY_LIMIT },
    });
  }
  return rows;
};
