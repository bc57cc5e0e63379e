import { MAX_NAME_LENGTH } from "../../client/limits.ts";
import type { PickedFile } from "../ui/index.ts";

/** What was dropped or picked, as `holdfast pack` would see it on disk. */
export interface Selection {
  name: string;
  /** One file stands alone. Anything else is a folder, with paths from within it. */
  content: File | PickedFile[];
  files: PickedFile[];
  size: number;
}

export function selectionOf(picked: PickedFile[]): Selection {
  const size = picked.reduce((sum, { data }) => sum + data.size, 0);
  const tops = [...new Set(picked.map(({ path }) => path.split("/", 1)[0] ?? ""))].sort();
  const shown = tops.filter((each) => !each.startsWith("."));
  const [top = ""] = [...shown, ...tops];
  const [first] = picked;
  const name = (shown.length > 1 ? `${top} and ${shown.length - 1} more` : top)
    .slice(0, MAX_NAME_LENGTH)
    .toWellFormed();
  if (picked.length === 1 && first?.path === top) return { name, content: first.data, files: picked, size };

  // A folder's own name is no part of its content.
  const isOneFolder = picked.every(({ path }) => path.startsWith(`${top}/`));
  const files = isOneFolder ? picked.map(({ path, data }) => ({ path: path.slice(top.length + 1), data })) : picked;
  return { name, content: files, files, size };
}

/** A browser refuses to read a file that has changed since it was chosen. */
export async function firstUnreadable(files: PickedFile[]): Promise<string | undefined> {
  for (const { path, data } of files) {
    try {
      await data.slice(0, 1).arrayBuffer();
    } catch {
      return path;
    }
  }
}
