// What a person names on the command line, as bytes whose upload can be resumed.
import { hash } from "node:crypto";
import { type BigIntStats, createReadStream } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { hostname } from "node:os";
import type { CID } from "multiformats/cid";
import type { Payload } from "../client/resumable.ts";
import { readCar } from "../formats/car/read.ts";
import { blockPrefix, carHeader } from "../formats/car/write.ts";
import { HoldfastError } from "../formats/errors.ts";
import { explain, explained } from "../formats/node/file-errors.ts";
import { IMPORT_HEADER_LENGTH, importPath, measurePath } from "../formats/node/pack.ts";
import type { Invocation } from "./invocation.ts";
import { onlyRootOf, surveyPath } from "./sources.ts";

const READ_SIZE = 1024 * 1024;

export async function filePayload(path: string): Promise<Payload> {
  // Refuses pipes and devices, which cannot be read twice.
  await measurePath(path);
  const look = (): Promise<BigIntStats> => explained("read", path, stat(path, { bigint: true }));
  const versionOf = ({ ino, size, mtimeNs, ctimeNs }: BigIntStats): string => [ino, size, mtimeNs, ctimeNs].join("-");
  const before = await look();
  const [length, version] = [Number(before.size), versionOf(before)];

  async function* read(start: number): AsyncIterable<Uint8Array> {
    let end = start;
    for await (const chunk of readFrom(path, start)) {
      if ((end += chunk.length) > length) throw changed(path);
      yield chunk;
    }
    if (end !== length || versionOf(await look()) !== version) throw changed(path);
  }
  return { length, version, read, fingerprint: await fingerprintOf(path) };
}

/** The node checks the blocks. The header is checked here, so that the wrong file is not sent for hours. */
export async function carPayload(path: string): Promise<Payload> {
  const payload = await filePayload(path);
  const chunks = readFrom(path, 0);
  try {
    onlyRootOf((await readCar(chunks)).roots);
  } finally {
    await chunks.return();
  }
  return payload;
}

/** The folder's canonical CAR, which is made once to learn its root and length and again as it is sent. */
export async function folderPayload(invocation: Invocation, path: string, includeHidden = false): Promise<Payload> {
  const { terminal, signal } = invocation;
  const { bytes } = await surveyPath(invocation, path, includeHidden);
  using progress = terminal.progress("Reading", bytes);
  let last: CID | undefined;
  let length = IMPORT_HEADER_LENGTH;
  for await (const block of importPath(path, { signal, includeHidden, onProgress: progress.update })) {
    last = block.cid;
    length += blockPrefix(block.cid, block.bytes.length).length + block.bytes.length;
  }
  if (!last) throw new Error("An import yielded no root block.");
  const root = last;

  async function* frames(): AsyncIterable<Uint8Array> {
    yield carHeader([root]);
    let isRoot = false;
    for await (const { cid, bytes } of importPath(path, { signal, includeHidden })) {
      yield* [blockPrefix(cid, bytes.length), bytes];
      isRoot = cid.equals(root);
    }
    if (!isRoot) throw changed(path);
  }
  async function* read(start: number): AsyncIterable<Uint8Array> {
    let end = 0;
    for await (const frame of frames()) {
      const wanted = frame.subarray(Math.max(0, start - end));
      if ((end += frame.length) > length) throw changed(path);
      if (wanted.length > 0) yield wanted;
    }
  }
  return { length, version: root.toString(), read, fingerprint: await fingerprintOf(path) };
}

async function* readFrom(path: string, start: number): AsyncGenerator<Uint8Array, void> {
  try {
    yield* createReadStream(path, { start, highWaterMark: READ_SIZE }) as AsyncIterable<Uint8Array>;
  } catch (error) {
    throw explain("read", path, error);
  }
}

/** Hashed, since the node has no need to know where the file lies. */
async function fingerprintOf(path: string): Promise<string> {
  return hash("sha256", JSON.stringify([hostname(), await explained("read", path, realpath(path))]));
}

function changed(path: string): HoldfastError {
  return new HoldfastError("source-changed", `${JSON.stringify(path)} changed while it was being uploaded.`);
}
