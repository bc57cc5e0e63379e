import type { ByteRange } from "../store/content/store.ts";

/**
 * Reads a `Range` header. An end past the last byte is clamped, which Boost relies on. Anything but one valid range of
 * bytes is ignored, as HTTP allows, and gives undefined.
 */
export function parseRange(header: string | undefined, length: number): ByteRange | "unsatisfiable" | undefined {
  const [, first = "", last = ""] = /^bytes=\s*(\d*)-(\d*)\s*$/i.exec(header ?? "") ?? [];
  if (first === "" && last === "") return undefined;
  if (first === "")
    return Number(last) === 0 ? "unsatisfiable" : { start: Math.max(0, length - Number(last)), end: length };
  const start = Number(first);
  if (last !== "" && Number(last) < start) return undefined;
  if (start >= length) return "unsatisfiable";
  return { start, end: last === "" ? length : Math.min(length, Number(last) + 1) };
}

/** Of several ranges, the first that holds any bytes. A client that wants the others asks again. */
export function firstRange(header: string | undefined, length: number): ByteRange | "unsatisfiable" | undefined {
  const listed = /^bytes=(.*)$/i.exec(header ?? "")?.[1]?.split(",") ?? [];
  const ranges = listed.map((each) => parseRange(`bytes=${each}`, length));
  // No range of an empty file can be written down.
  if (length === 0 || ranges.includes(undefined)) return undefined;
  return ranges.find((range) => range !== "unsatisfiable") ?? ranges[0];
}
