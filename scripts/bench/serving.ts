// A piece and a file from the gateway, beside Node streaming a plain file. All come from the page cache.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { describePiece } from "../../client/pieces.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { formatBytes } from "../../formats/units.ts";
import { formatRate, formatShare, percentile, rateOf } from "./figures.ts";
import { type Body, MiB, startBenchNode } from "./node.ts";
import type { BenchOptions, Row } from "./row.ts";
import { bytesOf, uploadFile, writeNoise } from "./transfer.ts";

const SIZE = 1024 * MiB;
const ROUNDS = 3;

interface Download {
  url: string;
  size: number;
  rates: number[];
}

export async function run({ shrink, dir }: BenchOptions): Promise<Row[]> {
  const size = Math.ceil(SIZE / shrink);
  const path = join(dir, "file");
  await writeNoise(path, size);
  await using node = await startBenchNode([], dir);
  const { cid, piece: pinned } = await uploadFile(node, size, bytesOf(path));
  using server = spawn(process.execPath, [join(import.meta.dirname, "plain-server.ts"), path], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const port = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
  if (port.done) throw new Error("The plain server did not start.");

  const piece: Download = { url: `${node.gateway}/piece/${pinned.pieceCid}`, size: pinned.payloadSize, rates: [] };
  const file: Download = { url: `${node.gateway}/ipfs/${cid}`, size, rates: [] };
  const plain: Download = { url: `http://127.0.0.1:${port.value}/`, size, rates: [] };
  const tuned: Download = { url: `${plain.url}${MiB}`, size, rates: [] };

  // The bytes are checked apart from the timed rounds, where hashing them would slow every server to the client's pace.
  const digest = await digestOf(bytesOf(path));
  for (const { url } of [file, plain]) {
    if ((await digestOf(await open(url))) !== digest) throw new Error(`${url} gave wrong bytes.`);
  }
  const { pieceCid } = describePiece(await commitToStream(await open(piece.url)));
  if (pieceCid !== pinned.pieceCid) throw new Error(`${piece.url} gave wrong bytes.`);

  for (let round = 0; round < ROUNDS; round++) {
    for (const download of [plain, tuned, piece, file]) {
      const [rate, received] = await rateOf(download.size, () => countBytes(download.url));
      if (received !== download.size) throw new Error(`${download.url} gave ${received} of ${download.size} bytes.`);
      download.rates.push(rate);
    }
  }

  const [plainRate, tunedRate] = [percentile(plain.rates, 50), percentile(tuned.rates, 50)];
  return Object.entries({ piece, file }).flatMap(([name, { rates }]): Row[] => {
    const rate = percentile(rates, 50);
    return [
      {
        work: `Serving a ${name} of ${formatBytes(size)}, median of ${ROUNDS}`,
        measured: formatRate(rate),
        beside: `a plain file ${formatRate(plainRate)}: ${formatShare(rate, plainRate)}`,
        target: { text: "70%", isMet: rate >= 0.7 * plainRate },
      },
      { work: "", measured: "", beside: `in 1 MiB reads ${formatRate(tunedRate)}: ${formatShare(rate, tunedRate)}` },
    ];
  });
}

async function open(url: string): Promise<IncomingMessage> {
  const [response] = (await once(get(url), "response")) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}.`);
  return response;
}

/** Of the body. Node's HTTP client makes a buffer for each read, and would be slower than the servers that it timed. */
async function countBytes(url: string): Promise<number> {
  const { host, hostname, port, pathname } = new URL(url);
  const buffer = Buffer.alloc(MiB);
  let [head, headLength, count] = ["", 0, 0];
  function callback(length: number): boolean {
    count += length;
    if (headLength > 0) return true;
    head += buffer.toString("latin1", 0, length);
    headLength = /^.*?\r\n\r\n/s.exec(head)?.[0].length ?? 0;
    return true;
  }
  const socket = connect({ host: hostname, port: Number(port), onread: { buffer, callback } });
  socket.write(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
  await once(socket, "close");
  return count - headLength;
}

async function digestOf(chunks: Body | AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}
