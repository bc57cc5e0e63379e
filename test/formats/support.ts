import { createHash } from "node:crypto";
import { createReadStream, lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import * as Digest from "multiformats/hashes/digest";
import { readCar } from "../../formats/car/read.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { rejection } from "../support/helpers.ts";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const hex = (bytes) => Buffer.from(bytes).toString("hex");
export const utf8 = (text) => new TextEncoder().encode(text);
export const cidsOf = (blocks) => blocks.map(({ cid }) => String(cid));
export const runs = (numRuns) => ({ seed: 58, numRuns });

/** Asserts that the work, a promise or a function, fails with one sentence under this code. */
export async function expectFailure(work, code, pattern = /./) {
  const error = await rejection(typeof work === "function" ? Promise.try(work) : work);
  expect(error, error.stack).to.be.instanceOf(HoldfastError);
  expect(error.code, error.message).to.equal(code);
  expect(error.message).to.match(pattern);
  expect(error.message).to.match(/^[^\n]+\.$/);
}

export function blockOf(code, bytes) {
  return { cid: CID.createV1(code, Digest.create(0x12, createHash("sha256").update(bytes).digest())), bytes };
}

export const rawBlock = (content) => blockOf(raw.code, typeof content === "string" ? utf8(content) : content);
export const codecBlock = (codec, value) => blockOf(codec.code, codec.encode(value));
export const identityCid = (code, bytes) => CID.createV1(code, Digest.create(0, bytes));

/** A UnixFS node over `[name, block]` pairs. */
export function unixfsBlock(options, links = []) {
  const Links = links.map(([Name, { cid }]) => ({ Name, Hash: cid }));
  return codecBlock(dagPb, dagPb.prepare({ Data: new UnixFS(options).marshal(), Links }));
}

export function carOf(roots, blocks) {
  return Buffer.concat([
    carHeader(roots),
    ...blocks.flatMap(({ cid, bytes }) => [blockPrefix(cid, bytes.length), bytes]),
  ]);
}

export async function* chunked(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** Reads a whole CAR from a path or from bytes. */
export async function loadCar(source, chunkSize = 64 * KiB) {
  const car = await readCar(typeof source === "string" ? createReadStream(source) : chunked(source, chunkSize));
  return { roots: car.roots, blocks: await Array.fromAsync(car.blocks) };
}

export function getterOf(blocks) {
  const byCid = new Map(blocks.map(({ cid, bytes }) => [String(cid), bytes]));
  return async (cid) => byCid.get(String(cid)) ?? Promise.reject(new Error(`Missing ${cid}`));
}

export async function canonicalOrder(root, blocks) {
  const get = getterOf(blocks);
  return Array.fromAsync(
    walkDag(root, async (cid) => blockLinks({ cid, bytes: await get(cid) })),
    String,
  );
}

/** What lies at a path, in a form that can be compared. */
export function snapshot(path) {
  const stats = lstatSync(path);
  if (stats.isSymbolicLink()) return `link to ${readlinkSync(path)}`;
  if (stats.isFile()) return createHash("sha256").update(readFileSync(path)).digest("hex");
  return Object.fromEntries(readdirSync(path).map((name) => [name, snapshot(join(path, name))]));
}
