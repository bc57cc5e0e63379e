// What a request's body means as one file, or as a folder.
import type { FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { type FolderEntry, MAX_PATH_BYTES } from "../../oracle/uploads/folder.ts";
import { withUpload } from "./body.ts";
import { type FormFile, type FormPart, isMultipart, withForm } from "./multipart.ts";

export interface SentFile {
  /** A form's file has one. */
  fileName?: string;
  /** Ends only if the whole request is sound. */
  content: AsyncIterable<Uint8Array>;
}

/** Hears the name of each field that is not a file, and throws to refuse it. */
type OnField = (field: string) => void;

/** The body itself, or the only file of a multipart form. */
export function withFile<Result>(
  request: Pick<FastifyRequest, "raw" | "headers">,
  read: (file: SentFile) => Promise<Result>,
  onField?: OnField,
): Promise<Result> {
  if (!isMultipart(request)) return withUpload(request, (content) => read({ content }));
  return withForm(request, async (parts) => {
    const files = filesOf(parts, onField);
    const { value: file } = await files.next();
    if (!file) throw noFile();
    async function* content(only: FormFile): AsyncIterable<Uint8Array> {
      yield* only.content;
      if (!(await files.next()).done) throw new HoldfastError("invalid-form", "The form holds more than one file.");
    }
    return read({ fileName: file.fileName, content: content(file) });
  });
}

/** Empty folders and links have the types that IPFS tools give them. */
export async function* entriesOf(parts: AsyncIterable<FormPart>, onField?: OnField): AsyncIterable<FolderEntry> {
  let isEmpty = true;
  for await (const file of filesOf(parts, onField)) {
    isEmpty = false;
    const { fileName: path, contentType, content } = file;
    if (contentType === "application/x-directory") {
      await shortContent(file, 0, "a folder, so it can have no bytes");
      yield { path, type: "directory" };
    } else if (contentType === "application/symlink") {
      const target = await shortContent(file, MAX_PATH_BYTES, "a link, and its target is too long");
      if (target.length === 0 || target.includes(0)) throw badEntry(file, "a link, and its target is not a path");
      yield { path, type: "symlink", target };
    } else {
      yield { path, type: "file", content };
    }
  }
  if (isEmpty) throw noFile();
}

/** For a file input in which nothing was chosen, a browser sends a file with no name and no bytes. */
async function* filesOf(parts: AsyncIterable<FormPart>, onField?: OnField): AsyncGenerator<FormFile, void> {
  for await (const part of parts) {
    if (part.type === "field") onField?.(part.field);
    else if (part.fileName !== "" || part.contentType === "application/x-directory") yield part;
    else {
      const rest = part.content[Symbol.asyncIterator]();
      const first = await rest.next();
      if (!first.done) yield { ...part, content: prepend(first.value, rest) };
    }
  }
}

async function* prepend(first: Uint8Array, rest: AsyncIterator<Uint8Array>): AsyncIterable<Uint8Array> {
  yield first;
  yield* { [Symbol.asyncIterator]: () => rest };
}

async function shortContent(file: FormFile, most: number, why: string): Promise<Uint8Array> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of file.content) {
    if (bytes.length + chunk.length > most) throw badEntry(file, why);
    bytes = Buffer.concat([bytes, chunk]);
  }
  return bytes;
}

function badEntry({ fileName }: FormFile, why: string): HoldfastError {
  return new HoldfastError("invalid-form", `By its type, ${quote(fileName)} is ${why}.`);
}

function noFile(): HoldfastError {
  return new HoldfastError("invalid-form", "The form holds no file.");
}
