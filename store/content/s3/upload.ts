// Sends one file to S3 while it is being written: whole if it stays small, and otherwise in parts.
import { createHash } from "node:crypto";
import { type FileSink, unavailable } from "../files.ts";
import { type Payload, payloadOf, type S3Client } from "./client.ts";
import { abortUploads, sizeOfObject } from "./objects.ts";
import type { Spool } from "./spool.ts";
import { escapeText, textOf } from "./xml.ts";

const FIRST_PART_BYTES = 16 * 1024 ** 2;
/** An object has at most 10,000 parts. With sizes that double this often, they reach beyond S3's largest object. */
const PARTS_PER_DOUBLING = 1000;
const PARTS_AT_ONCE = 4;

export class ObjectUpload implements FileSink {
  readonly #client: S3Client;
  readonly #key: string;
  readonly #spool: Spool;
  readonly #onClosed: () => void;
  readonly #closing = new AbortController();
  /** The ETag of each part. */
  readonly #parts: Promise<string>[] = [];
  #partStart = 0;
  #partHash = createHash("sha256");
  #uploadId: Promise<string> | undefined;
  #syncing: Promise<void> | undefined;
  #isWhole = false;

  constructor(client: S3Client, key: string, spool: Spool, onClosed: () => void) {
    this.#client = client;
    this.#key = key;
    this.#spool = spool;
    this.#onClosed = onClosed;
  }

  async append(chunks: Uint8Array[]): Promise<void> {
    if (this.#syncing) throw new Error("A file was appended to after its sync.");
    for (let rest = Buffer.concat(chunks); rest.length > 0;) {
      const partBytes = FIRST_PART_BYTES * 2 ** Math.floor(this.#parts.length / PARTS_PER_DOUBLING);
      const room = this.#partStart + partBytes - this.#spool.size;
      if (room === 0) {
        await this.#parts.at(-PARTS_AT_ONCE);
        this.#endPart();
        continue;
      }
      const bytes = rest.subarray(0, room);
      this.#partHash.update(bytes);
      await this.#spool.append(bytes);
      rest = rest.subarray(bytes.length);
    }
  }

  sync(): Promise<void> {
    return (this.#syncing ??= this.#finish());
  }

  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.#onClosed();
    await Promise.allSettled([...this.#parts, this.#syncing]);
    await this.#spool.close();
    // If this fails, the file's removal does it.
    if (this.#uploadId && !this.#isWhole) await abortUploads(this.#client, this.#key).catch(() => undefined);
  }

  async #finish(): Promise<void> {
    if (this.#parts.length === 0) {
      await this.#client.send({ method: "PUT", key: this.#key, payload: this.#takePart() });
    } else {
      this.#endPart();
      await this.#complete(await Promise.all(this.#parts));
      // A beginning whose answer was lost has left a second upload.
      await abortUploads(this.#client, this.#key).catch(() => undefined);
    }
    this.#isWhole = true;
  }

  #takePart(): Payload {
    const [start, end, sha256] = [this.#partStart, this.#spool.size, this.#partHash.digest("hex")];
    this.#partStart = end;
    this.#partHash = createHash("sha256");
    return { length: end - start, sha256, read: () => this.#spool.stream(start, end) };
  }

  #endPart(): void {
    const sending = this.#sendPart(this.#parts.length + 1, this.#takePart());
    // A failure surfaces at a later append, or at the sync.
    sending.catch(() => undefined);
    this.#parts.push(sending);
  }

  async #sendPart(number: number, payload: Payload): Promise<string> {
    const query = { partNumber: String(number), uploadId: await (this.#uploadId ??= this.#begin()) };
    const { signal } = this.#closing;
    const { etag } = (await this.#client.send({ method: "PUT", key: this.#key, query, payload, signal })).headers;
    if (typeof etag !== "string") throw unavailable("S3 gave a part no ETag");
    return etag;
  }

  async #begin(): Promise<string> {
    const { body } = await this.#client.send({ method: "POST", key: this.#key, query: { uploads: "" } });
    const uploadId = textOf(body.toString(), "UploadId");
    if (!uploadId) throw unavailable("S3 gave an upload no ID");
    return uploadId;
  }

  async #complete(etags: string[]): Promise<void> {
    const parts = etags.map(
      (etag, at) => `<Part><PartNumber>${at + 1}</PartNumber><ETag>${escapeText(etag)}</ETag></Part>`,
    );
    await this.#client.send({
      method: "POST",
      key: this.#key,
      query: { uploadId: (await this.#uploadId) ?? "" },
      payload: payloadOf(`<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`),
      // So it is when an earlier try went through, and its answer was lost.
      expected: ["NoSuchUpload"],
    });
    const size = await sizeOfObject(this.#client, this.#key);
    if (size !== this.#spool.size) throw unavailable(`S3 kept ${size} of a file's ${this.#spool.size} bytes`);
  }
}
