// Streams a large upload by each route to one `holdfast dev`, and reads that process's peak memory. Linux only.
// Usage: node scripts/bench-upload.ts [SIZE] [ROUTE…]
import { spawn } from "node:child_process";
import { createCipheriv, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { type IncomingMessage, request } from "node:http";
import { availableParallelism, cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { table } from "../cli/terminal.ts";
import type { ContentRecord } from "../client/content-schemas.ts";
import type { UploadRecord } from "../client/upload-schemas.ts";
import { formatBytes, parseBytes } from "../formats/units.ts";

type Body = Iterable<Uint8Array | string>;
type Send = (method: string, path: string, headers?: Record<string, string | number>, body?: Body) => Promise<string>;

const MiB = 1024 ** 2;
const MEMORY_LIMIT = 512 * MiB;
const BIN = join(import.meta.dirname, "../bin/holdfast.js");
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
};

/** Bytes that never repeat, so that the node must store them all. */
function* noise(size: number): Body {
  const cipher = createCipheriv("aes-128-ctr", randomBytes(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(MiB);
  for (let left = size; left > 0; left -= MiB) yield cipher.update(zeros.subarray(0, left));
}

function senderTo({ api, token }: { api: string; token: string }): Send {
  return async (method, path, headers, body = []) => {
    const sending = request(api + path, { method, headers: { ...headers, authorization: `Bearer ${token}` } });
    const [[response]] = await Promise.all([
      once(sending, "response") as Promise<[IncomingMessage]>,
      pipeline(body, sending),
    ]);
    const reply = await text(response);
    if ((response.statusCode ?? 500) >= 300) throw new Error(`${method} ${path} failed: ${reply}`);
    return reply;
  };
}

async function peakMemory(pid: number | undefined): Promise<number> {
  return 1024 * Number(/^VmHWM:\s*(\d+) kB/m.exec(await readFile(`/proc/${pid}/status`, "utf8"))?.[1]);
}

const [sizeText = "4GiB", ...chosen] = process.argv.slice(2);
const size = parseBytes(sizeText);
const dir = await mkdtemp(join(tmpdir(), "holdfast-bench-"));
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HOLDFAST_")));
const node = spawn(process.execPath, [BIN, "dev", "--dir", dir, "--port", "0", "--json"], {
  env,
  stdio: ["ignore", "pipe", "inherit"],
});
const ended = once(node, "close");
try {
  const ready = await createInterface(node.stdout)[Symbol.asyncIterator]().next();
  if (ready.done) throw new Error("The node did not start.");
  const send = senderTo(JSON.parse(ready.value) as { api: string; token: string });
  const rows = [["Route", "Time", "Rate", "Peak RSS so far"]];
  rows.push(["(started)", "", "", formatBytes(await peakMemory(node.pid))]);
  for (const name of chosen.length > 0 ? chosen : Object.keys(ROUTES)) {
    const upload = ROUTES[name];
    if (!upload) throw new Error(`The routes are ${Object.keys(ROUTES).join(", ")}.`);
    const startedAt = performance.now();
    const content = await upload(send, size);
    const seconds = (performance.now() - startedAt) / 1000;
    if ((content?.size ?? 0) <= size) throw new Error(`The node did not store all of the ${name} upload.`);
    const rate = `${formatBytes(Math.round(size / seconds))}/s`;
    rows.push([name, `${seconds.toFixed(1)} s`, rate, formatBytes(await peakMemory(node.pid))]);
  }
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}`;
  console.log([`${formatBytes(size)} by each route, on ${machine}`, ...table(rows)].join("\n"));
  if (!((await peakMemory(node.pid)) < MEMORY_LIMIT)) {
    console.error(`The node went past ${formatBytes(MEMORY_LIMIT)}.`);
    process.exitCode = 1;
  }
} finally {
  node.kill("SIGTERM");
  await ended;
  await rm(dir, { recursive: true, force: true });
}
