import { SLAB_SIZE, type Workspace } from "../commp/subtree.ts";
import { unpaddedSize } from "../piece.ts";
import { loadSimdModule } from "./simd-module.ts";

export interface SimdWorkspace extends Workspace {
  /** Room for a slab's payload, which is then padded without being copied first. */
  readonly input: Uint8Array;
}

const [INPUT, EVEN_LEVELS, ODD_LEVELS] = [0, SLAB_SIZE, 2 * SLAB_SIZE];

/** Undefined where WebAssembly cannot run. */
export function createSimdWorkspace(): SimdWorkspace | undefined {
  const simd = loadSimdModule(3 * SLAB_SIZE);
  if (!simd) return undefined;
  const { buffer } = simd.memory;
  const oddLevels = new Uint8Array(buffer, ODD_LEVELS, SLAB_SIZE);
  return {
    input: new Uint8Array(buffer, INPUT, unpaddedSize(SLAB_SIZE)),
    levels: [new Uint8Array(buffer, EVEN_LEVELS, SLAB_SIZE), oddLevels],
    pad(payload) {
      const isInside = payload.buffer === buffer;
      if (!isInside) oddLevels.set(payload);
      const from = isInside ? payload.byteOffset : ODD_LEVELS;
      simd.pad(from, EVEN_LEVELS, from + payload.length);
    },
    // For one or two nodes it also alters the next few, which are spent.
    truncate: ({ byteOffset, length }) => simd.truncate(byteOffset, byteOffset, byteOffset + length),
  };
}
