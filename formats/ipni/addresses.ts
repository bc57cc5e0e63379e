// HTTP URLs as multiaddrs, which is how indexes hold them.
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";

const HTTP_SHAPE = /^(ip[46]|dns[46]?)( tcp)? (http|https|tls( sni)? http)( http-path)?( p2p)?$/;
const HOST_NAME = /^[\p{L}\p{N}_.:-]+$/u;

/** Undefined for what is not a multiaddr. */
export function parseAddress(text: string): Multiaddr | undefined {
  try {
    // `httpath` is what IPNI used before `http-path` was registered.
    return text.startsWith("/") ? multiaddr(text.replace("/httpath/", "/http-path/")) : undefined;
  } catch {
    return undefined;
  }
}

/** With no slash at the end. Undefined unless the address is one of HTTP. */
export function httpUrlOf(address: Multiaddr): string | undefined {
  const components = address.getComponents();
  const parts = new Map(components.map(({ name, value }) => [name, value ?? ""]));
  const host = parts.get("sni") ?? components[0]?.value ?? "";
  if (!HTTP_SHAPE.test(components.map(({ name }) => name).join(" ")) || !HOST_NAME.test(host)) return undefined;

  const scheme = parts.has("https") || parts.has("tls") ? "https" : "http";
  const url = URL.parse(`${scheme}://${host.includes(":") ? `[${host}]` : host}:${parts.get("tcp") ?? ""}`);
  if (!url) return undefined;
  // Go writes the path's first slash and JavaScript does not.
  const segments = (parts.get("http-path") ?? "").split("/").filter((segment) => segment !== "");
  url.pathname = segments.map(encodeURIComponent).join("/");
  return url.href.replace(/\/$/, "");
}

export function httpAddressOf(httpUrl: string): Multiaddr {
  const { protocol, hostname, port, pathname } = new URL(httpUrl);
  const isSecure = protocol === "https:";
  const kind = hostname.startsWith("[") ? "ip6" : /^[\d.]+$/.test(hostname) ? "ip4" : "dns";
  const host = `/${kind}/${hostname.replace(/^\[|\]$/g, "")}/tcp/${port || (isSecure ? 443 : 80)}`;
  const path = pathname.replace(/^\/+|\/+$/g, "").replaceAll("/", "%2F");
  return multiaddr(`${host}/${isSecure ? "https" : "http"}${path && `/http-path/${path}`}`);
}
