// Hashing a large file would freeze the page.
import { type Content, packCar, type PackedCar, type Progress } from "../../client/index.ts";

export interface PackJob {
  content: Content;
  shardSize: number;
}

export type PackNews = { progress: Progress } | { packed: PackedCar } | { failure: string };

const tell = (news: PackNews): void => postMessage(news);

addEventListener("message", ({ data: { content, shardSize } }: MessageEvent<PackJob>) => {
  packCar(content, { shardSize, onProgress: (progress) => tell({ progress }) }).then(
    (packed) => tell({ packed }),
    (error: Error) => tell({ failure: error.message }),
  );
});
