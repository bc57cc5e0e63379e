import { useEffect, useState } from "react";
import type { PackedCar } from "../../client/index.ts";
import { useNetwork } from "../data/index.ts";
import { packInWorker } from "../packing/packer.ts";
import { selectionOf } from "../packing/selection.ts";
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
    const packing = new AbortController();
    const tell = (latest: Packing): void => void (packing.signal.aborted || setNews({ ...latest, files }));
    const job = { content: selectionOf(files).content, shardSize, hidden: false, withCar: true } as const;
    packInWorker(job, tell, packing.signal).then(
      (packed) => tell({ bytes: 0, packed }),
      (error: unknown) => tell({ bytes: 0, error }),
    );
    return () => packing.abort();
  }, [files, shardSize]);
  return news.files === files ? news : { bytes: 0 };
}
