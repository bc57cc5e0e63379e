// Turns what a person names on the command line into blocks.
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import type { CID } from "multiformats/cid";
import type { BlockSource } from "../client/upload.ts";
import { readCar } from "../formats/car/read.ts";
import { carHeader } from "../formats/car/write.ts";
import type { Block } from "../formats/dag/block.ts";
import { HoldfastError } from "../formats/errors.ts";
import { explain, explained } from "../formats/node/file-errors.ts";
import { IMPORT_HEADER_LENGTH, importPath, measurePath, type PathMeasure } from "../formats/node/pack.ts";
import { handOver } from "./hand-over.ts";
import type { Invocation } from "./invocation.ts";
import { BlockSpool } from "./spool.ts";
import { counted } from "./terminal.ts";

export interface OpenSource extends BlockSource, AsyncDisposable {}

/** Looks through a path before it is read, and says so if anything will be left out. */
export async function surveyPath(
  { terminal, signal }: Invocation,
  path: string,
  includeHidden = false,
): Promise<PathMeasure> {
  const measure = await measurePath(path, { signal, includeHidden });
  if (measure.hidden > 0) {
    const entries = counted(measure.hidden, "hidden entry", "hidden entries");
    terminal.say(`Leaving out ${entries}, as IPFS tools do; --hidden includes them.`);
  }
  return measure;
}

export async function openPath(invocation: Invocation, path: string, includeHidden = false): Promise<OpenSource> {
  const { bytes } = await surveyPath(invocation, path, includeHidden);
  const progress = invocation.terminal.progress("Uploading", bytes);
  return {
    blocks: importPath(path, { signal: invocation.signal, includeHidden, onProgress: progress.update }),
    headerLength: IMPORT_HEADER_LENGTH,
    [Symbol.asyncDispose]: () => Promise.resolve(progress[Symbol.dispose]()),
  };
}

/** Checks the whole CAR before any of it is sent, and puts its blocks in canonical order. */
export async function openCar(invocation: Invocation, path: string): Promise<OpenSource> {
  const { terminal, signal } = invocation;
  await using parts = new AsyncDisposableStack();
  const spool = parts.use(await BlockSpool.open(tmpdir()));
  const root = await spoolCar(invocation, path, spool).catch((error: unknown) => {
    throw explain("read", path, error);
  });
  const order = await spool.canonicalOrder(root, signal);

  const progress = parts.use(terminal.progress("Uploading", spool.size));
  async function* blocks(): AsyncIterable<Block> {
    let sent = 0;
    for await (const block of spool.blocks(order)) {
      yield block;
      progress.update((sent += block.bytes.length));
    }
  }
  return handOver(parts, { blocks: blocks(), root, headerLength: carHeader([root]).length });
}

async function spoolCar({ terminal, signal }: Invocation, path: string, spool: BlockSpool): Promise<CID> {
  using progress = terminal.progress("Checking", (await explained("read", path, stat(path))).size);
  const { roots, blocks } = await readCar(createReadStream(path, { signal, highWaterMark: 1 << 20 }));
  const root = onlyRootOf(roots);
  for await (const block of blocks) {
    await spool.add(block);
    progress.update(spool.size);
  }
  return root;
}

export function onlyRootOf(roots: CID[]): CID {
  if (roots[0] && roots.length === 1) return roots[0];
  throw new HoldfastError("invalid-car", `The CAR must name exactly one root, and this one names ${roots.length}.`);
}
