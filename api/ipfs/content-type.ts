// A file's media type, by its name or its first bytes. The packages are loaded when they are first needed.
export const UNKNOWN_TYPE = "application/octet-stream";

const SNIFFED_BYTES = 4100;
const MARKUP_PROLOGUE = /^(?:\s|<\?xml[^>]*>|<!--.*?-->|<!doctype svg[^>]*>)*/is;
const HTML = /^<(?:!doctype html|html|head|body|title|meta|script|style|iframe|h1|div|table|a|b|br|p)[\s>]/i;
const JSON_START = /^\s*(?:\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*[[{"\d-])/;
/** Control characters that are not white space. */
const BINARY = /[^\P{Cc}\t-\r]/u;

export async function typeByName(name: string): Promise<string | undefined> {
  const { lookup } = await import("mime-types");
  // It would take a file named "png" for an image.
  const type = name.includes(".") && lookup(name);
  if (!type || type === UNKNOWN_TYPE) return undefined;
  // A page may name its own encoding, which a header would overrule.
  return type.startsWith("text/") && type !== "text/html" ? `${type}; charset=utf-8` : type;
}

export async function typeByBytes(start: Uint8Array, size: number): Promise<string> {
  const sample = start.subarray(0, SNIFFED_BYTES);
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[sample.subarray(0, 2).join()] ?? "utf-8";
  const text = textOf(sample, encoding);
  // These may be all text. Other formats are known by so few letters that text can start with them by chance.
  if (text !== undefined && !/^(?:%PDF-|%!PS|\{\\rtf)/.test(text)) {
    const markup = text.replace(MARKUP_PROLOGUE, "");
    if (/^<svg[\s>]/.test(markup)) return "image/svg+xml";
    if (HTML.test(markup)) return "text/html";
    if (text.startsWith("<?xml")) return "application/xml";
    const isJson = encoding === "utf-8" && (sample.length === size ? isJsonValue(text) : JSON_START.test(text));
    return isJson ? "application/json" : `text/plain; charset=${encoding}`;
  }
  const { fileTypeFromBuffer } = await import("file-type");
  return (await fileTypeFromBuffer(sample).catch(() => undefined))?.mime ?? UNKNOWN_TYPE;
}

function textOf(sample: Uint8Array, encoding: string): string | undefined {
  try {
    // As a stream, since the sample may end inside a character.
    const text = new TextDecoder(encoding, { fatal: true }).decode(sample, { stream: true });
    return BINARY.test(text.replaceAll("\x1b", "")) ? undefined : text;
  } catch {
    return undefined;
  }
}

function isJsonValue(text: string): boolean {
  try {
    return typeof JSON.parse(text) === "object";
  } catch {
    return false;
  }
}
