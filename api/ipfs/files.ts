// UnixFS files and symbolic links as what they hold, and single blocks as they are.
import { HoldfastError } from "../../formats/errors.ts";
import { firstChunk, readSpan, sizeOfFile, type Span } from "../../formats/select/file.ts";
import type { Decoded } from "../../formats/unixfs/load.ts";
import { type Asked, dispositionOf, type Headers, type Representation } from "./asked.ts";
import { typeByBytes, typeByName, UNKNOWN_TYPE } from "./content-type.ts";
import { MEDIA_TYPES, notAcceptable } from "./negotiate.ts";

export type BlockFormat = keyof typeof EXTENSIONS;

const EXTENSIONS = { raw: "bin", json: "json", "dag-json": "json", cbor: "cbor", "dag-cbor": "cbor" };

export function blockOf({ address, block: { cid, bytes } }: Asked, format: BlockFormat): Representation {
  const extension = EXTENSIONS[format];
  return {
    etag: `"${cid.toString()}.${format}"`,
    length: bytes.length,
    parameters: { format },
    headers: () => ({
      "content-type": MEDIA_TYPES[format],
      ...dispositionOf(address, extension === "json" ? "inline" : "attachment", `${cid.toString()}.${extension}`),
    }),
    body: ({ start, end }) => [bytes.subarray(start, end)],
  };
}

export function fileOf(asked: Asked, file: Decoded, name = asked.address.path.at(-1)): Representation {
  const { address, source } = asked;
  const { query } = address;
  const length = sizeOfFile(file);

  async function typeOf({ start }: Span): Promise<string> {
    const named = (await typeByName(query.get("filename") ?? "")) ?? (await typeByName(name ?? ""));
    if (named) return named;
    if (start === 0) return typeByBytes(await firstChunk(file, source.keep), length);
    // A later range does not need the first block, so it is not retrieved for the sake of a type.
    return firstChunk(file, source.peek).then(
      (chunk) => typeByBytes(chunk, length),
      (error: unknown) => (error instanceof HoldfastError ? UNKNOWN_TYPE : Promise.reject(error as Error)),
    );
  }

  return {
    etag: `"${asked.block.cid.toString()}"`,
    length,
    headers: async (span) => ({
      "content-type": await typeOf(span),
      ...((query.has("filename") || query.has("download")) && dispositionOf(address, "inline", name ?? address.root)),
    }),
    body: (span) => readSpan(file, span, source.get),
  };
}

/** For a client that takes nothing else. Whether text is valid JSON is for it to find. */
export function jsonFileOf(asked: Asked, file: Decoded): Representation {
  const plain = fileOf(asked, file);
  async function headers(span: Span): Promise<Headers> {
    const own = await plain.headers(span);
    const type = String(own["content-type"]);
    if (!/^text\/plain|[/+]json$/.test(type) && (span.start === 0 || type !== UNKNOWN_TYPE))
      throw notAcceptable(`${file.cid.toString()} is ${type}, not JSON.`);
    return { ...own, "content-type": MEDIA_TYPES.json };
  }
  return { ...plain, etag: `"${file.cid.toString()}.json"`, parameters: { format: "json" }, headers };
}

/** Its target, which is not followed. */
export function symlinkOf({ cid, unixfs: { data = new Uint8Array() } }: Decoded): Representation {
  return {
    etag: `"${cid.toString()}"`,
    length: data.length,
    headers: () => ({ "content-type": "inode/symlink" }),
    body: ({ start, end }) => [data.subarray(start, end)],
  };
}
