import { open } from "node:fs/promises";
import type { ZodType } from "zod";
import { encodingOf } from "../formats/bytes.ts";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { explain, pathError } from "../formats/node/file-errors.ts";
import { errorCode } from "../store/files.ts";

const MAX_BYTES = 1024 ** 2;

/** A small file that a person may have saved, in UTF-8 or UTF-16, trimmed. Undefined if there is none. */
export async function readSavedText(path: string): Promise<string | undefined> {
  return (await readUntrimmedText(path))?.trim();
}

/** The same with its blank lines, for messages that count them. */
export async function readUntrimmedText(path: string): Promise<string | undefined> {
  const bytes = await readStart(path).catch((error: unknown) => {
    if (errorCode(error) === "ENOENT") return undefined;
    throw explain("read", path, error);
  });
  if (bytes === undefined) return undefined;
  if (bytes.length > MAX_BYTES) throw pathError("read", path, "it is over 1 MiB");
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

/** The same for JSON. A file of another shape is refused with `code`, as not being `what`. */
export async function readSavedJson<Value>(
  path: string,
  schema: ZodType<Value>,
  { code, what }: { code: string; what: string },
): Promise<Value | undefined> {
  const text = await readSavedText(path);
  if (text === undefined) return undefined;
  const damaged = (reason: string): HoldfastError => new HoldfastError(code, `${path} is not ${what}: ${reason}.`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    // The rest of the parser's message quotes the file, which may be a key by mistake.
    const place = / \(line \d+ column \d+\)$/.exec(describeError(error))?.[0] ?? "";
    throw damaged(text === "" ? "it is empty" : `it is not JSON${place}`);
  }
  const { data, error } = schema.safeParse(json);
  if (!error) return data;
  const field = error.issues[0]?.path.join(".");
  throw damaged(field ? `its ${field} is missing or malformed` : "it is not a JSON object");
}

/** As a stream, since a secret may come through a pipe. */
async function readStart(path: string): Promise<Buffer> {
  await using file = await open(path);
  return Buffer.concat(await file.createReadStream({ end: MAX_BYTES, autoClose: false }).toArray());
}
