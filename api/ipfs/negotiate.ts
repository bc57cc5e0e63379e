// Which formats a request will take, from `?format=` or else from `Accept`.
import { MIMEType } from "node:util";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";

export const MEDIA_TYPES = {
  raw: "application/vnd.ipld.raw",
  car: "application/vnd.ipld.car",
  tar: "application/x-tar",
  "dag-json": "application/vnd.ipld.dag-json",
  "dag-cbor": "application/vnd.ipld.dag-cbor",
  json: "application/json",
  cbor: "application/cbor",
  "ipns-record": "application/vnd.ipfs.ipns-record",
} as const;

export type Format = keyof typeof MEDIA_TYPES;

/** `any` leaves the choice to the content, and `html` does too, but prefers a page. */
export type Wish = Format | "html" | "any";

const FORMATS = Object.keys(MEDIA_TYPES) as Format[];

/** Best first. */
export function parseAccept(header = ""): MIMEType[] {
  const weightOf = (type: MIMEType): number => Number(type.params.get("q") ?? 1);
  return header
    .split(",")
    .flatMap(parseType)
    .filter((type) => weightOf(type) > 0)
    .sort((a, b) => weightOf(b) - weightOf(a) || Number(a.subtype === "*") - Number(b.subtype === "*"));
}

/** Best first, and never none. */
export function wishesOf(query: URLSearchParams, accepted: MIMEType[]): Wish[] {
  const named = choiceOf(query, "format", FORMATS);
  if (named) return [named];
  const wishes = accepted.map(({ essence }) => {
    return FORMATS.find((format) => MEDIA_TYPES[format] === essence) ?? (essence === "text/html" ? "html" : "any");
  });
  return wishes.length > 0 ? wishes : ["any"];
}

/** Undefined if the parameter is missing or empty. */
export function choiceOf<Value extends string>(
  query: URLSearchParams,
  name: string,
  values: readonly Value[],
): Value | undefined {
  const given = query.get(name)?.trim().toLowerCase();
  const value = values.find((each) => each === given);
  if (given && !value) throw badParameter(name, given, `one of ${values.join(", ")}`);
  return value;
}

export function badParameter(name: string, given: string, expected: string): HoldfastError {
  return new HoldfastError("bad-request", `The parameter ${name} must be ${expected}, not ${quote(given)}.`);
}

export function notAcceptable(message: string): HoldfastError {
  return new HoldfastError("not-acceptable", message);
}

function parseType(text: string): MIMEType[] {
  try {
    return [new MIMEType(text)];
  } catch {
    return [];
  }
}
