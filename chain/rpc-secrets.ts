// An RPC's URL may hold a key. Viem quotes the URL in its errors, and a node may quote the key in its refusal.
import type { HttpTransport } from "viem";

const HIDDEN = "[hidden]";
/** Shorter parts of a URL are words such as `rpc`, which messages also use. */
const LEAST_SECRET_LENGTH = 8;
const MAX_CAUSES = 16;

/** The same transport, with the URL, its parts and the token taken out of every error. */
export function withoutSecrets(transport: HttpTransport, rpcUrl: string, token: string | undefined): HttpTransport {
  const secrets = secretsOf(rpcUrl, token);
  return (config) => {
    const open = transport(config);
    const request = (...call: Parameters<typeof open.request>): Promise<unknown> =>
      open.request(...call).catch((error: unknown) => {
        hide(error, secrets);
        throw error;
      });
    return { ...open, request: request as typeof open.request };
  };
}

/** Longest first, so that no part of a longer one is left. */
function secretsOf(rpcUrl: string, token: string | undefined): string[] {
  const url = URL.parse(rpcUrl);
  if (!url) return [rpcUrl];
  const parts = [url.hostname, url.username, url.password, ...url.pathname.split("/"), ...url.search.split(/[?&=]/)];
  const all = [rpcUrl, url.href, url.origin + url.pathname + url.search, ...parts, ...url.searchParams.values()];
  const long = all.filter(({ length }) => length >= LEAST_SECRET_LENGTH);
  return [...long, ...(token ? [token] : [])].sort((a, b) => b.length - a.length);
}

function hide(error: unknown, secrets: string[]): void {
  const clean = (value: unknown): unknown =>
    typeof value === "string" ? secrets.reduce((text, secret) => text.replaceAll(secret, HIDDEN), value) : value;
  for (let link = error, left = MAX_CAUSES; typeof link === "object" && link !== null && left > 0; left--) {
    for (const key of Object.getOwnPropertyNames(link)) {
      const value: unknown = Reflect.get(link, key);
      Reflect.set(link, key, Array.isArray(value) ? value.map(clean) : clean(value));
    }
    link = (link as Error).cause;
  }
}
