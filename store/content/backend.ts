import { join, resolve } from "node:path";
import { type FileBackend, openFileDirectory } from "./files.ts";

export interface StoreSettings {
  /** A directory. Without it, `blocks` in the data directory. */
  contentStore?: string;
}

export function openBackend({ contentStore }: StoreSettings, dataDir: string): Promise<FileBackend> {
  return openFileDirectory(resolve(contentStore ?? join(dataDir, "blocks")));
}
