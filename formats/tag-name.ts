import { HoldfastError } from "./errors.ts";
import { quote } from "./quote.ts";

export const MAX_TAG_LENGTH = 255;

/** Any text that can stand in a URL's path. Spaces around it go, and its accents are composed. */
export function parseTagName(text: string): string {
  const name = text.trim().normalize("NFC");
  const refuse = (rule: string): HoldfastError => new HoldfastError("invalid-tag", `A tag ${rule}.`);
  if (name === "" || name.length > MAX_TAG_LENGTH) throw refuse(`must have 1 to ${MAX_TAG_LENGTH} characters`);
  if (!name.isWellFormed() || /\p{Cc}/u.test(name)) throw refuse("must be valid Unicode, with no control characters");
  if (name === "." || name === "..") throw refuse(`cannot be ${quote(name)}, which URLs take for a step`);
  return name;
}
