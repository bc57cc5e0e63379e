import { isUtf8 } from "node:buffer";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";

/** By lower-case name, each byte as one character. */
export type RawHeaders = Record<string, string[] | undefined>;

export interface PartHeaders {
  field: string;
  fileName: string | undefined;
  contentType: string;
}

// Browsers and curl leave a backslash as it is, even at a name's end; other clients put one before a quote.
const PARAMETER = /;\s*([^\s=;]+)\s*=\s*(?:"((?:\\"|[^"])*)"\s*|([^";][^;]*)?)(?=;|$)/gy;
const ENCODED_VALUE = /^utf-8'[^']*'(.*)$/i;
const UNENCODED = ["binary", "8bit", "7bit"];

export function invalidForm(why: string): HoldfastError {
  return new HoldfastError("invalid-form", `The multipart form cannot be read: ${why}.`);
}

export function boundaryOf(contentType: string | undefined): string {
  const boundary = parametersOf(contentType ?? "").get("boundary");
  if (!boundary || boundary.length > 200) throw invalidForm("its Content-Type names no usable boundary");
  return boundary;
}

export function readPartHeaders(headers: RawHeaders): PartHeaders {
  const disposition = headers["content-disposition"]?.[0];
  if (disposition === undefined) throw invalidForm("a part has no Content-Disposition");
  const encoding = headers["content-transfer-encoding"]?.[0]?.trim().toLowerCase();
  if (encoding && !UNENCODED.includes(encoding)) throw invalidForm(`a part is encoded as ${quote(encoding)}`);

  const parameters = parametersOf(disposition);
  const encoded = ENCODED_VALUE.exec(parameters.get("filename*") ?? "")?.[1];
  const fileName = encoded === undefined ? parameters.get("filename") : unescapeBytes(encoded);
  return {
    field: asUtf8(parameters.get("name") ?? ""),
    fileName: fileName && asUtf8(fileName),
    contentType: headers["content-type"]?.[0]?.split(";", 1)[0]?.trim().toLowerCase() ?? "text/plain",
  };
}

function parametersOf(header: string): Map<string, string> {
  const list = header.slice(`${header};`.indexOf(";"));
  const parameters = new Map<string, string>();
  let read = 0;
  for (const [whole, name = "", quoted, bare = ""] of list.matchAll(PARAMETER)) {
    parameters.set(name.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? bare.trim());
    read += whole.length;
  }
  if (/[^;\s]/.test(list.slice(read))) throw invalidForm(`the header ${quote(header)} is malformed or too long`);
  return parameters;
}

function unescapeBytes(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function asUtf8(binary: string): string {
  const bytes = Buffer.from(binary, "latin1");
  if (!isUtf8(bytes)) throw invalidForm(`the name ${quote(bytes.toString())} is not UTF-8`);
  return bytes.toString();
}
