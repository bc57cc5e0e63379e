import type { Packed, PackedCar } from "../../client/index.ts";
import type { Selection } from "./selection.ts";

export interface PackJob {
  content: Selection["content"];
  shardSize: number;
  hidden: boolean;
  withCar: boolean;
}

export interface Hashed {
  bytes: number;
  total: number;
}

export type PackNews = Hashed | { packed: Packed } | { problem: string };

type Result<Job> = Job extends { withCar: true } ? PackedCar : Packed;

/** Packs in a worker of its own, which ends with the job or the signal. */
export async function packInWorker<const Job extends PackJob>(
  job: Job,
  onProgress: (hashed: Hashed) => void,
  signal: AbortSignal,
): Promise<Result<Job>> {
  signal.throwIfAborted();
  const worker = new Worker(new URL("./pack-worker.ts", import.meta.url), { type: "module" });
  const { promise, resolve, reject } = Promise.withResolvers<Result<Job>>();
  const abort = (): void => reject(signal.reason);
  signal.addEventListener("abort", abort);
  worker.onerror = () => reject(new Error("The packing could not start. Reload the page and try again."));
  worker.onmessage = ({ data: news }: MessageEvent<PackNews>) => {
    if ("packed" in news) resolve(news.packed as Result<Job>);
    else if ("problem" in news) reject(new Error(`This could not be packed. ${news.problem}`));
    else onProgress(news);
  };
  try {
    worker.postMessage(job);
    return await promise;
  } finally {
    signal.removeEventListener("abort", abort);
    worker.terminate();
  }
}
