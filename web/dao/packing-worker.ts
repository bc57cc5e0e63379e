import { type Content, packCar, type Progress } from "../../client/index.ts";

onmessage = ({ data: { content, shardSize } }: MessageEvent<{ content: Content; shardSize: number }>) => {
  const onProgress = (progress: Progress): void => void ("bytes" in progress && postMessage({ bytes: progress.bytes }));
  packCar(content, { shardSize, onProgress }).then(
    (packed) => postMessage({ bytes: 0, packed }),
    (error: Error) => postMessage({ bytes: 0, error: { message: error.message } }),
  );
};
