import { open } from "node:fs/promises";
import { explain, pathError } from "../formats/node/file-errors.ts";
import { errorCode } from "../store/files.ts";

const MAX_BYTES = 1024 ** 2;

/** A small file that a person may have saved, in UTF-8 or UTF-16, trimmed. Undefined if there is none. */
export async function readSavedText(path: string): Promise<string | undefined> {
  const bytes = await readStart(path).catch((error: unknown) => {
    if (errorCode(error) === "ENOENT") return undefined;
    throw explain("read", path, error);
  });
  if (bytes === undefined) return undefined;
  if (bytes.length > MAX_BYTES) throw pathError("read", path, "it is over 1 MiB");
  return new TextDecoder(encodingOf(bytes)).decode(bytes).trim();
}

/** As a stream, since a secret may come through a pipe. */
async function readStart(path: string): Promise<Buffer> {
  await using file = await open(path);
  return Buffer.concat(await file.createReadStream({ end: MAX_BYTES, autoClose: false }).toArray());
}

/** These files begin with an ASCII character, so UTF-16 shows even without its mark. */
function encodingOf([first, second]: Buffer): string {
  if (first === 0xff || second === 0) return "utf-16le";
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
}
