import { type ReactNode, useEffect, useRef, useState } from "react";
import type { Packed } from "../../client/index.ts";
import { explain, useNetwork } from "../data/index.ts";
import { Button, DropZone, Notice, type PickedFile, shorten } from "../ui/index.ts";
import { isSameCid } from "./cids.ts";
import { HashMeter } from "./draft-card.tsx";
import { type Hashed, packInWorker } from "../packing/packer.ts";
import type { Piece } from "./pieces.tsx";
import { selectionOf } from "../packing/selection.ts";

interface OwnCopyProps {
  cid: string;
  pieces: Piece[];
  /** Only ever given content that has the CID. */
  onPacked: (packed: Packed) => void;
}

/** Computes the pieces of the user's own copy, which goes nowhere. */
export function OwnCopy({ cid, pieces, onPacked }: OwnCopyProps): ReactNode {
  const network = useNetwork();
  const [work, setWork] = useState<{ hashed?: Hashed }>();
  const [problem, setProblem] = useState<string>();
  const packing = useRef<AbortController>(undefined);
  useEffect(() => () => packing.current?.abort(), []);

  async function check(files: PickedFile[]): Promise<void> {
    const { name, content } = selectionOf(files);
    const { signal } = (packing.current = new AbortController());
    // Content in several pieces was split at the size of its largest.
    const shardSize = Math.max(pieces.length > 1 ? 0 : network.shardSize, ...pieces.map(({ pieceSize }) => pieceSize));
    const pack = (hidden: boolean): Promise<Packed> =>
      packInWorker({ content, shardSize, hidden, withCar: false }, (hashed) => setWork({ hashed }), signal);
    setProblem(undefined);
    setWork({});
    try {
      const plain = await pack(false);
      const packed = isSameCid(plain.cid, cid) || plain.leftOut.length === 0 ? plain : await pack(true);
      if (isSameCid(packed.cid, cid)) return onPacked(packed);
      const why = "Its bytes differ, or the stored content was packed in another way than Holdfast's.";
      setProblem(`${name} is not this content: its CID is ${shorten(plain.cid)}. ${why}`);
    } catch (error) {
      if (!signal.aborted) setProblem(explain(error));
    } finally {
      setWork(undefined);
    }
  }

  if (work) {
    return (
      <div className="row">
        <div className="grow">
          <HashMeter hashed={work.hashed} />
        </div>
        <Button size="small" autoFocus onClick={() => packing.current?.abort()}>
          Cancel
        </Button>
      </div>
    );
  }
  return (
    <>
      {problem && <Notice tone="bad">{problem}</Notice>}
      <DropZone onFiles={(files) => void check(files)} hint="It is hashed in this browser, and sent nowhere." />
    </>
  );
}
