// The indexes that the operator names. Their URLs may hold a key, so only the origin is ever shown.
import { unescape } from "node:querystring";
import { HoldfastError } from "../../formats/errors.ts";

export interface Endpoint {
  origin: string;
  /** With no slash at the end. */
  path: string;
  /** A user name and password in the URL are sent as basic authentication. */
  headers: Record<string, string>;
  /** The URL of another path, with the operator's query. */
  at(path: string): URL;
}

export function parseEndpoints(setting: string, texts: string[]): Endpoint[] {
  return [...new Set(texts)].map((text, index) => {
    const url = URL.parse(text);
    if (url && /^https?:$/.test(url.protocol)) return endpointOf(url);
    throw new HoldfastError("invalid-setting", `Entry ${index + 1} of ${setting} is not an http or https URL.`);
  });
}

function endpointOf({ origin, pathname, search, username, password }: URL): Endpoint {
  const credentials = Buffer.from(unescape(`${username}:${password}`)).toString("base64");
  return {
    origin,
    path: pathname.replace(/\/+$/, ""),
    headers: username === "" && password === "" ? {} : { authorization: `Basic ${credentials}` },
    at: (path) => new URL(`${origin}${path}${search}`),
  };
}
