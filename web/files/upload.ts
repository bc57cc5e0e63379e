import { useRef, useState } from "react";
import type { ContentRecord } from "../../client/content-schemas.ts";
import { fetchWithProgress } from "../../client/fetch-with-progress.ts";
import { HoldfastError, type Progress } from "../../client/index.ts";
import { type NodeApi, queryOf } from "../../client/node-api.ts";
import { nearest } from "../data/nearest.ts";
import type { PickedFile } from "../ui/index.ts";

/** A file, or a folder with paths from its own top. */
export type Item = { name: string; file: File } | { name: string; files: PickedFile[] };

export type Send = (item: Item, query: object) => Promise<ContentRecord>;

export function itemsOf(picked: PickedFile[]): Item[] {
  const items: Item[] = [];
  const folders = new Map<string, PickedFile[]>();
  for (const { path, data } of picked) {
    const [name = "", ...rest] = path.split("/");
    if (rest.length === 0) {
      items.push({ name, file: data });
      continue;
    }
    const files = folders.get(name) ?? [];
    if (files.push({ path: rest.join("/"), data }) > 1) continue;
    folders.set(name, files);
    items.push({ name, files });
  }
  return items;
}

export function sizeOf(item: Item): number {
  return "file" in item ? item.file.size : item.files.reduce((sum, { data }) => sum + data.size, 0);
}

/** Those within folders, which whoever picks a folder may not know of. */
export function countHidden(items: Item[]): number {
  return items.flatMap((item) => ("files" in item ? item.files : [])).filter(({ path }) => /(^|\/)\./.test(path))
    .length;
}

/** FormData would turn a quote in a name into "%22" for good. The Blob only refers to the files. */
function formOf(files: PickedFile[]): Blob {
  const boundary = randomText();
  const parts = files.flatMap(({ path, data }) => [
    `--${boundary}\r\nContent-Disposition: form-data; name="file"; filename*=UTF-8''${encodeURIComponent(path)}\r\n\r\n`,
    data,
    "\r\n",
  ]);
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` });
}

export function randomText(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) => word.toString(36)).join("");
}

export interface Uploader {
  /** Of all the items together, while any is on its way. */
  progress?: Progress;
  /** Gives the function with which to send these items, one after another. */
  begin: (api: NodeApi, items: Item[]) => Send;
  stop: () => void;
}

export function useUploader(): Uploader {
  const [progress, setProgress] = useState<Progress>();
  const stopper = useRef<AbortController>(undefined);
  function begin(api: NodeApi, items: Item[]): Send {
    const { signal } = (stopper.current = new AbortController());
    const total = items.reduce((sum, item) => sum + sizeOf(item), 0);
    let done = 0;
    return async (item, query) => {
      const [route, body] = "file" in item ? ["file", item.file] : ["folder", formOf(item.files)];
      const size = sizeOf(item);
      const onSent = (sent: number): void =>
        setProgress({ stage: "uploading", bytes: done + Math.round((size * sent) / (body.size || 1)), total });
      const headers = { "content-type": "file" in item ? "application/octet-stream" : body.type };
      const named = { name: item.name, ...query };
      const path = `/v1/uploads/${route}?${queryOf(named)}`;
      // An upload goes on after its dialog has closed, but not after the tab has.
      const warnOfLeaving = (event: Event): void => event.preventDefault();
      addEventListener("beforeunload", warnOfLeaving);
      try {
        onSent(0);
        const response = await nearest.upload(api, {
          signal,
          send(node, { mayArrive }) {
            mayArrive({ name: named.name });
            return node.send(path, { method: "POST", headers, signal }, fetchWithProgress(body, onSent));
          },
        });
        done += size;
        return (await response.json()) as ContentRecord;
      } finally {
        removeEventListener("beforeunload", warnOfLeaving);
        setProgress(undefined);
      }
    };
  }
  return {
    progress,
    begin,
    stop: () => stopper.current?.abort(new HoldfastError("stopped", "You stopped the upload.")),
  };
}
