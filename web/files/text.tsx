import type { ReactNode } from "react";
import type { ContentRecord } from "../../client/content-schemas.ts";

/** Controls, and the marks that reorder what follows them, with which "gpj.exe" could pass for "exe.jpg". */
const DECEIVING = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/** A name with those spelt out. */
export function legible(name: string): string {
  return name.replace(DECEIVING, (mark) => `‹U+${mark.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}›`);
}

export function nameOf({ name, id }: Pick<ContentRecord, "name" | "id">): string {
  return name.trim() === "" ? `Unnamed content ${id}` : legible(name);
}

/** Keeps a name's spaces, and its direction of writing from the text around it. */
export function Name({ children }: { children: string }): ReactNode {
  return <bdi className="files-name">{legible(children)}</bdi>;
}
