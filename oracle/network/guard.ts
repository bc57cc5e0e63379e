// Requests and miners name the addresses that the oracle connects to, so none of them is trusted.
// Each `…Refusal` function gives the reason to refuse, as a phrase, or undefined to allow.
import type { Multiaddr } from "@multiformats/multiaddr";
import ipaddr, { type IPv4, type IPv6 } from "ipaddr.js";
import { HoldfastError } from "../../formats/errors.ts";

export interface AddressPolicy {
  /** Loopback and private networks. Link-local addresses, where clouds serve credentials, are never allowed. */
  allowPrivate: boolean;
  /** The internet. Without it no name is looked up, since the query itself would leave the machine. */
  allowPublic: boolean;
}

/** For the URLs that the operator has set. */
export const OPERATOR_POLICY: AddressPolicy = { allowPrivate: true, allowPublic: true };

export const LOCAL_POLICY: AddressPolicy = { allowPrivate: true, allowPublic: false };

export type AddressScope = "public" | "private" | "reserved";

const PRIVATE_RANGES = ["loopback", "private", "carrierGradeNat", "uniqueLocal"];
const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR("2000::/3");
const NAT64 = ipaddr.IPv6.parseCIDR("64:ff9b::/96");
const HOST_PROTOCOLS = ["ip4", "ip6", "dns", "dns4", "dns6", "dnsaddr"];

export function addressScope(ip: string): AddressScope {
  return ipaddr.isValid(ip) ? scopeOf(ipaddr.process(ip)) : "reserved";
}

function scopeOf(address: IPv4 | IPv6): AddressScope {
  const range = address.range();
  if (PRIVATE_RANGES.includes(range)) return "private";
  if (address.kind() === "ipv4") return range === "unicast" ? "public" : "reserved";

  // These two forms reach the IPv4 address inside them through a gateway, whose private network is not ours to enter.
  const bytes = address.toByteArray();
  const inner = address.match(NAT64) ? bytes.slice(12) : range === "6to4" ? bytes.slice(2, 6) : undefined;
  if (inner) return scopeOf(ipaddr.fromByteArray(inner)) === "public" ? "public" : "reserved";
  return range === "unicast" && address.match(GLOBAL_IPV6) ? "public" : "reserved";
}

export function ipRefusal(ip: string, policy: AddressPolicy): string | undefined {
  switch (addressScope(ip)) {
    case "reserved":
      return `${ip} is a link-local or reserved address`;
    case "private":
      return policy.allowPrivate ? undefined : `${ip} is a private address, and those are not allowed`;
    case "public":
      return policy.allowPublic ? undefined : `${ip} is a public address, and those are not allowed`;
  }
}

export function isLocalhost(name: string): boolean {
  return /(^|\.)localhost\.?$/i.test(name);
}

/** A name that passes must still be checked by what it resolves to; see `guardedLookup`. */
export function hostRefusal(host: string, policy: AddressPolicy): string | undefined {
  const bare = host.replace(/^\[(.*)\]$/, "$1");
  if (ipaddr.isValid(bare)) return ipRefusal(bare, policy);
  if (isLocalhost(bare)) return policy.allowPrivate ? undefined : `${bare} is this machine, which is not allowed`;
  return policy.allowPublic ? undefined : `${bare} needs a DNS query, and outside hosts are not allowed`;
}

export function urlRefusal(url: string | URL, policy: AddressPolicy): string | undefined {
  const parsed = URL.parse(String(url));
  if (!parsed) return "it is not a URL";
  if (parsed.protocol !== "http:" && parsed.protocol !== "https:") return "only http and https are supported";
  if (parsed.username !== "" || parsed.password !== "") return "it holds a user name or password";
  return hostRefusal(parsed.hostname, policy);
}

export function multiaddrRefusal(address: Multiaddr, policy: AddressPolicy): string | undefined {
  const components = address.getComponents();
  if (components.some(({ name }) => name === "unix")) return "Unix sockets are not allowed";
  if (!HOST_PROTOCOLS.includes(components[0]?.name ?? "")) return "it does not begin with a host";
  // The WebSocket transport connects to the TLS server name, where there is one, in place of the first host.
  const hosts = components.filter(({ name }) => HOST_PROTOCOLS.includes(name) || name === "sni");
  return hosts.map(({ value = "" }) => hostRefusal(value, policy)).find((refusal) => refusal !== undefined);
}

export function addressRefused(target: string, reason: string): HoldfastError {
  return new HoldfastError("address-refused", `Will not connect to ${target}: ${reason}.`);
}
