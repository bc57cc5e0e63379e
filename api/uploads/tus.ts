// The headers of tus 1.0.
import { isUtf8 } from "node:buffer";
import type { FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Upload } from "../../oracle/uploads/records.ts";
import type { Routes } from "../http.ts";

export const TUS_VERSION = "1.0.0";
export const TUS_BYTES = "application/offset+octet-stream";

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** GET is not part of the protocol, and OPTIONS is how a client learns the version. */
export function speakTus(scope: Routes): void {
  scope.addHook("onRequest", ({ method, headers }, reply, next) => {
    if (method === "GET" || method === "OPTIONS" || headers["tus-resumable"] === TUS_VERSION) return next();
    const message = `This route needs the header Tus-Resumable: ${TUS_VERSION}.`;
    void reply.status(412).header("tus-version", TUS_VERSION);
    void reply.send({ error: { code: "unsupported-version", message } });
  });
  scope.addHook("onSend", (_request, reply, payload, next) => {
    void reply.headers({ "tus-resumable": TUS_VERSION, "cache-control": "no-store" });
    next(null, payload);
  });
}

export function byteCount({ headers }: FastifyRequest, header: "Upload-Length" | "Upload-Offset"): number {
  const value = String(headers[header.toLowerCase()]);
  if (/^\d+$/.test(value)) return Number(value);
  throw new HoldfastError("bad-request", `The request needs the header ${header}, as a whole number of bytes.`);
}

/** A value may be any bytes. */
export function parseMetadata(header: string): Map<string, Buffer> {
  const metadata = new Map<string, Buffer>();
  for (const pair of header.split(",")) {
    const [key = "", value = "", ...rest] = pair.trim().split(" ");
    if (key === "") continue;
    if (rest.length > 0 || metadata.has(key) || !BASE64.test(value)) {
      throw new HoldfastError("bad-request", `Upload-Metadata must give ${quote(key)} once, with its value in base64.`);
    }
    metadata.set(key, Buffer.from(value, "base64"));
  }
  return metadata;
}

export function textOf(metadata: Map<string, Buffer>, key: string): string | undefined {
  const value = metadata.get(key);
  if (value && !isUtf8(value)) throw new HoldfastError("bad-request", `The ${key} in Upload-Metadata is not UTF-8.`);
  return value?.toString();
}

export function progressHeaders({ received, expiresAt, contentId }: Upload): Record<string, string | number> {
  if (contentId !== null) return { "upload-offset": received, "holdfast-content": contentId };
  return { "upload-offset": received, "upload-expires": expiresAt.toUTCString() };
}
