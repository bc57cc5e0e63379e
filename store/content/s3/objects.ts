// Reading, listing and removing objects. Only S3's own word that a key is missing counts as that.
import { type ListedFile, unavailable } from "../files.ts";
import type { S3Client } from "./client.ts";
import { elements, textOf } from "./xml.ts";

/** What the object has of the range, and its whole size unless it has none of it. */
export async function readRange(
  client: S3Client,
  key: string,
  start: number,
  end: number,
): Promise<{ bytes: Uint8Array; size?: number }> {
  const expected = ["NoSuchKey", "InvalidRange"];
  const { error, status, headers, body } = await client.send({ method: "GET", key, range: { start, end }, expected });
  if (error) return { bytes: new Uint8Array() };
  // Some servers answer any range of an empty object with the whole of it.
  if (status === 200 && headers["content-length"] === "0" && headers.etag) return { bytes: body, size: 0 };
  const [, first, total] = /^bytes (\d+)-\d+\/(\d+)$/.exec(String(headers["content-range"])) ?? [];
  const size = Number(total);
  if (Number(first) === start && body.length === Math.min(end, size) - start) return { bytes: body, size };
  throw unavailable("S3 answered with other bytes than the range that was asked for");
}

/** Not by HEAD, whose 404 does not tell a missing key from a missing bucket. */
export async function sizeOfObject(client: S3Client, key: string): Promise<number> {
  return (await readRange(client, key, 0, 1)).size ?? 0;
}

export async function* listObjects(client: S3Client, prefix: string): AsyncGenerator<ListedFile> {
  for (let token: string | undefined, isLast = false; !isLast;) {
    const query = { "list-type": "2", prefix, ...(token !== undefined && { "continuation-token": token }) };
    const page: string = (await client.send({ method: "GET", query })).body.toString();
    const next = textOf(page, "NextContinuationToken");
    isLast = textOf(page, "IsTruncated") !== "true";
    if (!page.includes("</ListBucketResult>") || (!isLast && (!next || next === token))) {
      throw unavailable("S3 answered with no whole listing");
    }
    token = next;
    for (const entry of elements(page, "Contents")) {
      const modifiedAt = new Date(textOf(entry, "LastModified") ?? "");
      yield { name: textOf(entry, "Key") ?? "", size: Number(textOf(entry, "Size")), modifiedAt };
    }
  }
}

/** Unfinished uploads are in no listing of objects, and their parts take room until they are aborted. */
export async function abortUploads(client: S3Client, key: string): Promise<void> {
  const expected = ["NoSuchUpload"];
  const { body } = await client.send({ method: "GET", query: { uploads: "", prefix: key }, expected });
  for (const upload of elements(body.toString(), "Upload")) {
    const uploadId = textOf(upload, "UploadId");
    if (textOf(upload, "Key") !== key || !uploadId) continue;
    await client.send({ method: "DELETE", key, query: { uploadId }, expected });
  }
}

export async function removeObject(client: S3Client, key: string): Promise<void> {
  // In this order, no upload can end in an object after the removal.
  await abortUploads(client, key);
  await client.send({ method: "DELETE", key, expected: ["NoSuchKey"] });
}
