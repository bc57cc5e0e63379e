import { type ReactNode, useEffect, useRef, useState } from "react";
import type { Progress } from "../../client/index.ts";
import { useAction, useNetwork, useSdk } from "../data/index.ts";
import { packInWorker } from "../packing/packer.ts";
import { selectionOf } from "../packing/selection.ts";
import { ActionStatus, Button, DropZone, type PickedFile } from "../ui/index.ts";
import type { SourceProps } from "./source.tsx";

export function FromFiles({ onFound }: SourceProps): ReactNode {
  const { shardSize } = useNetwork();
  const openSdk = useSdk();
  const action = useAction();
  const [progress, onProgress] = useState<Progress>();
  const running = useRef<AbortController>(undefined);
  useEffect(() => () => running.current?.abort(), []);

  async function upload(files: PickedFile[]): Promise<void> {
    const { signal } = (running.current = new AbortController());
    onProgress({ stage: "packing", bytes: 0, total: null });
    try {
      const job = { content: selectionOf(files).content, shardSize, hidden: false, withCar: true } as const;
      const packed = await packInWorker(job, (hashed) => onProgress({ stage: "packing", ...hashed }), signal);
      const { cid, pieces, seedUrls } = await (await openSdk()).upload(packed, { signal, onProgress });
      onFound(pieces.map(({ pieceCid, pieceSize }, at) => ({ cid, pieceCid, pieceSize, seedUrl: seedUrls[at] ?? "" })));
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  return (
    <>
      {!action.busy && (
        <DropZone
          hint="The node serves them as the seed, to anyone. Names that begin with a dot are left out."
          onFiles={(files) => void action.run(() => upload(files))}
        />
      )}
      <ActionStatus of={{ ...action, progress: action.busy ? progress : undefined }} />
      {action.busy && (
        <div className="row">
          <Button onClick={() => running.current?.abort()}>Stop</Button>
        </div>
      )}
    </>
  );
}
