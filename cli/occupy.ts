import { setTimeout as delay } from "node:timers/promises";
import { HoldfastError } from "../formats/errors.ts";
import { type DataDirectory, openDataDirectory } from "../store/directory.ts";
import { announcedNode, withdrawNode } from "./node-file.ts";

const LOCK_ATTEMPTS = 20;
const LOCK_PAUSE_MS = 200;

/** Keeps other nodes out of the directory until `parts` is disposed of, and forgets a node that was killed there. */
export async function occupyDirectory(parts: AsyncDisposableStack, dir: string): Promise<void> {
  const directory = await lockDirectory(dir);
  parts.defer(() => directory.release());
  await withdrawNode(dir);
}

/** A node that holds the lock but has not announced itself is starting or stopping, so it is given a moment. */
async function lockDirectory(dir: string): Promise<DataDirectory> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await openDataDirectory(dir);
    } catch (error) {
      const isLocked = error instanceof HoldfastError && error.code === "data-directory-locked";
      if (!isLocked || attempt === LOCK_ATTEMPTS || (await announcedNode(dir))) throw error;
      await delay(LOCK_PAUSE_MS);
    }
  }
}
