// Which of the addresses that a node lists may be given the token that was meant for that node.

/** In the order of how far away a caller can be. */
const LOOPBACK = 0;
const PRIVATE = 1;
const PUBLIC = 2;

const IPV4 = /^\d+\.\d+\.\d+\.\d+$/;
const PRIVATE_NAME = /^[^.]+$|\.(local|localdomain|internal|intranet|lan|corp|home|home\.arpa)$/;

/**
 * A node with no public URL lists the address that it listens on, which from afar is some other program's. So the token
 * goes nowhere more private than the node that it was meant for, and nowhere less protected.
 */
export function mayCarryToken(from: string, to: string): boolean {
  if (!URL.canParse(from) || !URL.canParse(to)) return false;
  const [home, target] = [new URL(from), new URL(to)];
  if (target.username || target.password || target.search || target.hash) return false;
  const [own, theirs] = [scopeOf(home.hostname), scopeOf(target.hostname)];
  if (own === undefined || theirs === undefined || theirs < own) return false;
  if (target.protocol === "https:") return true;
  if (target.protocol !== "http:" || home.protocol !== "http:") return false;
  // A name may resolve to anything, and only a certificate would show that it is the wrong host.
  return theirs !== PUBLIC || (own === PUBLIC && (IPV4.test(target.hostname) || target.hostname.startsWith("[")));
}

/** Of a host as `URL` spells it. Undefined for addresses at which no node is, such as link-local ones. */
function scopeOf(hostname: string): number | undefined {
  if (IPV4.test(hostname)) return scopeOfIpv4(hostname);
  if (hostname === "[::1]") return LOOPBACK;
  if (/^\[f[cd][\da-f]{2}:/.test(hostname)) return PRIVATE;
  // Of global unicast, 6to4 is left out, since it wraps any IPv4 address.
  if (hostname.startsWith("[")) return /^\[(?!2002:)[23][\da-f]{3}:/.test(hostname) ? PUBLIC : undefined;
  const name = hostname.replace(/\.+$/, "");
  if (/(^|\.)localhost(\.localdomain)?$/.test(name)) return LOOPBACK;
  return PRIVATE_NAME.test(name) ? PRIVATE : PUBLIC;
}

function scopeOfIpv4(address: string): number | undefined {
  const [a = 0, b = 0, c = 0] = address.split(".").map(Number);
  if (a === 127) return LOOPBACK;
  if (a === 0 || a >= 224 || (a === 169 && b === 254) || (a === 192 && b === 0 && c === 0)) return undefined;
  const isLan = a === 10 || (a === 172 && b >= 16 && b < 32) || (a === 192 && b === 168);
  const isCarriers = (a === 100 && b >= 64 && b < 128) || (a === 198 && b >= 18 && b < 20);
  return isLan || isCarriers ? PRIVATE : PUBLIC;
}
