// Hashes content off the page's thread. The page cancels by ending the worker.
import type { Progress } from "../../client/index.ts";
import { pack, packCar } from "../../client/sdk/pack.ts";
import { ANYWHERE } from "../../client/sdk/platform.ts";
import type { PackJob, PackNews } from "./packer.ts";

const REPORT_MS = 100;

const tell = (news: PackNews): void => postMessage(news);
let reportedAt = 0;

function onProgress(progress: Progress): void {
  if (!("bytes" in progress) || Date.now() - reportedAt < REPORT_MS) return;
  reportedAt = Date.now();
  tell({ bytes: progress.bytes, total: progress.total ?? 0 });
}

addEventListener("message", ({ data: { content, withCar, ...options } }: MessageEvent<PackJob>) => {
  (withCar ? packCar : pack)(ANYWHERE, content, { ...options, onProgress })
    .then((packed) => tell({ packed }))
    .catch((error: Error) => tell({ problem: error.message }));
});
