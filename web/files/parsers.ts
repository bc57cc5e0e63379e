import { MAX_NAME_LENGTH } from "../../client/limits.ts";
import { parse } from "../ui/index.ts";

/** Of a project, or a name to share by. */
export function parseSlug(text: string): string {
  const slug = parse.text(text).toLowerCase();
  if (/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(slug)) return slug;
  throw new Error("Use up to 63 letters from a to z and digits, with hyphens only between them.");
}

export function parseLabel(text: string): string {
  const label = parse.text(text);
  if (label.length > MAX_NAME_LENGTH) throw new Error(`This can have at most ${MAX_NAME_LENGTH} characters.`);
  return label;
}

/** A tag goes in a URL's path, where these two would lead to another route. */
export function parseTag(text: string): string {
  const tag = parseLabel(text);
  if (tag === "." || tag === "..") throw new Error(`A tag cannot be "${tag}".`);
  return tag;
}

/** Whether it can name a folder's entry, as a content's name need not. */
export function isStep(name: string): boolean {
  return !["", ".", ".."].includes(name) && !/[/\0]/.test(name);
}

/** As the node reads a path: only "/" has a meaning, and nothing is trimmed. */
export function stepsOf(text: string): string[] {
  return text.split("/").filter((step) => step !== "" && step !== ".");
}

export function parsePath(text: string): string[] {
  const path = stepsOf(text);
  if (path.length === 0) throw new Error("This is needed.");
  if (path.includes("..")) throw new Error('A path cannot have a ".." step.');
  if (path.some((name) => name.length > MAX_NAME_LENGTH)) {
    throw new Error(`A name can have at most ${MAX_NAME_LENGTH} characters.`);
  }
  return path;
}
