import type { ReactNode } from "react";
import { Bytes, CopyText, Fact } from "../ui/index.ts";

export interface Piece {
  pieceCid: string;
  pieceSize: number;
}

/** Within `Facts`. */
export function PieceFacts({ pieces }: { pieces: Piece[] }): ReactNode {
  const size = pieces.reduce((sum, { pieceSize }) => sum + pieceSize, 0);
  if (pieces.length === 0) return <Fact label="Piece CID">Not known yet</Fact>;
  return (
    <>
      {pieces.map(({ pieceCid }, at) => (
        <Fact key={at} label={pieces.length > 1 ? `Piece ${at + 1}` : "Piece CID"}>
          <CopyText value={pieceCid} label="piece CID" />
        </Fact>
      ))}
      <Fact label="Padded size">
        <Bytes value={size} />
      </Fact>
    </>
  );
}
