// What the benchmarks of a running node share. Linux only.
import { spawn } from "node:child_process";
import { createCipheriv, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { type ClientRequest, type IncomingMessage, request } from "node:http";
import { availableParallelism, cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { handOver } from "../../cli/hand-over.ts";

/** Each chunk is sent before the next is asked for, so one buffer can serve for all. */
export type Body = Iterable<Uint8Array | string>;
export type Send = (
  method: string,
  path: string,
  headers?: Record<string, string | number>,
  body?: Body,
) => Promise<string>;

export interface BenchNode extends AsyncDisposable {
  dir: string;
  api: string;
  gateway: string;
  /** To the API, as the operator. */
  send: Send;
  peakMemory: () => Promise<number>;
}

export const MiB = 1024 ** 2;
export const BIN = join(import.meta.dirname, "../../bin/holdfast.js");
export const CLEAN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith("HOLDFAST_")),
);

/** `holdfast dev`, in a directory that goes with it. */
export async function startBenchNode(flags: string[] = [], parent = tmpdir()): Promise<BenchNode> {
  await using parts = new AsyncDisposableStack();
  const dir = await mkdtemp(join(parent, "holdfast-bench-"));
  parts.defer(() => rm(dir, { recursive: true, force: true }));
  const node = spawn(process.execPath, [BIN, "dev", "--dir", dir, "--port", "0", "--json", ...flags], {
    env: CLEAN_ENV,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(node, "close");
  parts.defer(async () => void (node.kill("SIGTERM"), await ended));
  const ready = await createInterface(node.stdout)[Symbol.asyncIterator]().next();
  if (ready.done) throw new Error("The node did not start.");
  const { api, gateway, token } = JSON.parse(ready.value) as { api: string; gateway: string; token: string };
  const peakMemory = async (): Promise<number> =>
    1024 * Number(/^VmHWM:\s*(\d+) kB/m.exec(await readFile(`/proc/${node.pid}/status`, "utf8"))?.[1]);
  return handOver(parts, { dir, api, gateway, send: senderTo(api, token), peakMemory });
}

/** Bytes that never repeat, so that the node must store them all. */
export function* noise(size: number): Iterable<Uint8Array> {
  const cipher = createCipheriv("aes-128-ctr", randomBytes(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(MiB);
  for (let left = size; left > 0; left -= MiB) yield cipher.update(zeros.subarray(0, left));
}

export function describeMachine(): string {
  return `${availableParallelism()} cores of ${cpus()[0]?.model}, load ${loadavg()[0]?.toFixed(1)}`;
}

export function senderTo(api: string, token: string): Send {
  return async (method, path, headers, body = []) => {
    const sending = request(api + path, { method, headers: { ...headers, authorization: `Bearer ${token}` } });
    const [[response]] = await Promise.all([
      once(sending, "response") as Promise<[IncomingMessage]>,
      writeBody(sending, body),
    ]);
    const reply = await text(response);
    if ((response.statusCode ?? 500) >= 300) throw new Error(`${method} ${path} failed: ${reply}`);
    return reply;
  };
}

async function writeBody(sending: ClientRequest, body: Body): Promise<void> {
  for (const chunk of body) {
    await new Promise<void>((resolve, reject) => sending.write(chunk, (error) => (error ? reject(error) : resolve())));
  }
  sending.end();
}
