import { useEffect, useState } from "react";
import type { PackedCar } from "../../client/index.ts";
import { useNetwork } from "../data/index.ts";
import type { PickedFile } from "../ui/index.ts";

export interface Packing {
  bytes: number;
  packed?: PackedCar;
  error?: unknown;
}

/** Packs the files in a worker, which ends when they change. */
export function usePacking(files: PickedFile[] | undefined): Packing {
  const { shardSize } = useNetwork();
  const [news, setNews] = useState<Packing & { files?: PickedFile[] }>({ bytes: 0 });
  useEffect(() => {
    if (!files) return;
    const worker = new Worker(new URL("./packing-worker.ts", import.meta.url), { type: "module" });
    worker.onmessage = ({ data }: MessageEvent<Packing>) => setNews({ ...data, files });
    worker.onerror = () => setNews({ bytes: 0, error: new Error("Packing failed. Reload and try again."), files });
    worker.postMessage({ content: contentOf(files), shardSize });
    return () => worker.terminate();
  }, [files, shardSize]);
  return news.files === files ? news : { bytes: 0 };
}

/** One file is itself, and one folder is the root. */
function contentOf(files: PickedFile[]): File | PickedFile[] {
  const [first] = files;
  if (files.length === 1 && first && !first.path.includes("/")) return first.data;
  const folder = `${first?.path.split("/")[0]}/`;
  if (!files.every(({ path }) => path.startsWith(folder))) return files;
  return files.map(({ path, data }) => ({ path: path.slice(folder.length), data }));
}
