// Reads a multipart form as it arrives. Busboy's splitter is used without the layer above it, which passes over a
// part that it cannot read: a folder would be stored with a file missing.
import { isUtf8 } from "node:buffer";
import type { Readable } from "node:stream";
import { Dicer } from "@fastify/busboy";
import type { FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { formatBytes } from "../../formats/units.ts";
import { withUpload } from "./body.ts";
import { boundaryOf, invalidForm, type RawHeaders, readPartHeaders } from "./part-headers.ts";

export type FormPart = FormField | FormFile;

export interface FormField {
  type: "field";
  field: string;
  value: string;
}

export interface FormFile {
  type: "file";
  field: string;
  /** As it was sent, with its path and any % signs. It may be empty, and it is not checked. */
  fileName: string;
  /** In lower case, without parameters. */
  contentType: string;
  /** Ends only if the file is whole. What is unread when the next part is asked for is passed over. */
  content: AsyncIterable<Uint8Array>;
}

const MAX_FIELDS = 100;
const MAX_FIELD_BYTES = 64 * 1024;
const MAX_HEADER_BYTES = 32 * 1024;
const FILE_TYPES = ["application/octet-stream", "application/x-directory"];

export function isMultipart({ headers }: Pick<FastifyRequest, "headers">): boolean {
  return /^multipart\/form-data\s*(;|$)/i.test(headers["content-type"] ?? "");
}

/** Gives a request's parts to `read`. The route's scope must `leaveBodiesUnread`. */
export async function withForm<Result>(
  request: Pick<FastifyRequest, "raw" | "headers">,
  read: (parts: AsyncGenerator<FormPart, void>) => Promise<Result>,
): Promise<Result> {
  if (!isMultipart(request)) throw new HoldfastError("unsupported-type", "The body must be multipart/form-data.");
  return withUpload(request, (body) => read(readForm(body, boundaryOf(request.headers["content-type"]))));
}

export async function* readForm(body: AsyncIterable<Uint8Array>, boundary: string): AsyncGenerator<FormPart, void> {
  const pieces = split(body, boundary);
  let failure: { error: unknown } | undefined;
  let ahead: RawHeaders | undefined;
  let isOver = false;

  /** The present part's next bytes. A failure is kept, so that no later read takes it for the end. */
  async function nextBytes(): Promise<Uint8Array | undefined> {
    if (failure) throw failure.error;
    if (ahead || isOver) return undefined;
    const { value } = await pieces.next().catch((error: unknown) => {
      failure = { error };
      throw error;
    });
    if (value instanceof Uint8Array) return value;
    if (value) ahead = value;
    else isOver = true;
    return undefined;
  }
  async function* content(): AsyncIterable<Uint8Array> {
    for (let bytes = await nextBytes(); bytes; bytes = await nextBytes()) yield bytes;
  }

  for (let fields = 0; ;) {
    while (await nextBytes());
    if (!ahead) return;
    const { field, fileName, contentType } = readPartHeaders(ahead);
    ahead = undefined;
    if (fileName !== undefined || FILE_TYPES.includes(contentType)) {
      yield { type: "file", field, fileName: fileName ?? "", contentType, content: content() };
    } else {
      if (++fields > MAX_FIELDS) throw invalidForm(`it has more than ${MAX_FIELDS} fields that are not files`);
      yield { type: "field", field, value: await readField(field, content()) };
    }
  }
}

async function readField(field: string, content: AsyncIterable<Uint8Array>): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of content) {
    if ((length += chunk.length) > MAX_FIELD_BYTES) {
      throw invalidForm(`the field ${quote(field)} has no file name, and is over ${formatBytes(MAX_FIELD_BYTES)}`);
    }
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  if (!isUtf8(bytes)) throw invalidForm(`the field ${quote(field)} has no file name, and is not UTF-8 text`);
  return bytes.toString();
}

/** Each part's headers, then its bytes. The splitter gets a chunk only when all of the last has been taken. */
async function* split(
  body: AsyncIterable<Uint8Array>,
  boundary: string,
): AsyncGenerator<RawHeaders | Uint8Array, void> {
  const options = { boundary, maxHeaderSize: MAX_HEADER_BYTES, partHwm: 2 ** 30 };
  const dicer = new Dicer(options);
  const open: { stream: Readable; headers?: RawHeaders; isAnnounced?: boolean }[] = [];
  dicer.on("part", (stream) => {
    const part: (typeof open)[number] = { stream };
    open.push(part);
    stream.on("header", (headers) => (part.headers = headers as RawHeaders)).on("error", () => undefined);
  });
  const isClosed = new Promise((resolve) => dicer.on("finish", () => resolve(true)).on("error", () => resolve(false)));
  const headerless = (): HoldfastError => invalidForm("a part's headers do not end");

  for await (const chunk of body) {
    try {
      dicer.write(chunk);
    } catch {
      throw invalidForm("it goes on after its last boundary");
    }
    for (const part of open) {
      if (!part.headers && part !== open.at(-1)) throw headerless();
      if (part.headers && !part.isAnnounced) yield part.headers;
      part.isAnnounced = part.headers !== undefined;
      for (let bytes: unknown; (bytes = part.stream.read());) yield bytes as Uint8Array;
    }
    open.splice(0, open.length - 1);
  }
  dicer.end();
  if (!(await isClosed)) throw invalidForm("it ends before its last boundary");
  if (open.some(({ headers }) => !headers)) throw headerless();
}
