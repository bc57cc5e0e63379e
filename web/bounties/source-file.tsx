import { type ReactNode, useEffect, useRef, useState } from "react";
import type { CallOptions, Content, PackedCar, Progress } from "../../client/index.ts";
import { useAction, useNetwork, useSdk } from "../data/index.ts";
import { ActionStatus, Button, DropZone, type PickedFile } from "../ui/index.ts";
import type { PackJob, PackNews } from "./pack-worker.ts";
import type { SourceProps } from "./source.tsx";

/** As `holdfast bounty create` would pack the file or the folder. */
function contentOf(files: PickedFile[]): Content {
  const [first] = files;
  if (first && files.length === 1 && !first.path.includes("/")) return first.data;
  const folder = `${first?.path.split("/", 1)[0]}/`;
  const isOneFolder = files.every(({ path }) => path.startsWith(folder));
  return isOneFolder ? files.map(({ path, data }) => ({ path: path.slice(folder.length), data })) : files;
}

function packAside(job: PackJob, { signal, onProgress }: Required<CallOptions>): Promise<PackedCar> {
  const worker = new Worker(new URL("./pack-worker.ts", import.meta.url), { type: "module" });
  return new Promise<PackedCar>((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason as Error));
    worker.onerror = () => reject(new Error("The page could not start packing. Reload it and try again."));
    worker.onmessage = ({ data: news }: MessageEvent<PackNews>) => {
      if ("progress" in news) onProgress(news.progress);
      else if ("packed" in news) resolve(news.packed);
      else reject(new Error(news.failure));
    };
    worker.postMessage(job);
  }).finally(() => worker.terminate());
}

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
      const packed = await packAside({ content: contentOf(files), shardSize }, { signal, onProgress });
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
