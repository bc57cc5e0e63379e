import { lookup, resolveTxt } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import type { MultiaddrResolver } from "@libp2p/interface";
import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { type AddressPolicy, addressRefused, hostRefusal, ipRefusal, isLocalhost } from "./guard.ts";

/** A `dnsaddr` record may point at more of them, without end. */
const MAX_DNSADDR_QUERIES = 8;
const MAX_DNSADDR_RESULTS = 32;

export interface NameResolver {
  addresses(name: string): Promise<string[]>;
  textRecords(name: string): Promise<string[]>;
}

const systemResolver: NameResolver = {
  addresses: async (name) => (await lookup(name, { all: true })).map(({ address }) => address),
  textRecords: async (name) => (await resolveTxt(name)).map((parts) => parts.join("")),
};

/**
 * A `lookup` for sockets that gives only allowed addresses. Checking here, and not ahead of time, means that a name
 * cannot answer one way to the check and another way to the connection.
 */
export function guardedLookup(policy: AddressPolicy, resolver = systemResolver): LookupFunction {
  async function allowedAddresses(name: string): Promise<[string, ...string[]]> {
    const refusal = hostRefusal(name, policy);
    if (refusal) throw addressRefused(name, refusal);
    const found = isLocalhost(name) ? ["127.0.0.1", "::1"] : await resolver.addresses(name);
    const [first, ...others] = found.filter((ip) => !ipRefusal(ip, policy));
    if (first) return [first, ...others];
    throw addressRefused(name, (found[0] && ipRefusal(found[0], policy)) ?? "the name has no address");
  }

  return (name, options, callback) => {
    allowedAddresses(name).then(
      (ips) => {
        const all = ips.map((address) => ({ address, family: isIP(address) }));
        callback(null, options.all ? all : ips[0], isIP(ips[0]));
      },
      (error: Error) => callback(error, ""),
    );
  };
}

/** Expands `/dnsaddr/…` into the addresses that it lists. The connection gater then judges each one. */
export function guardedDnsaddr(policy: AddressPolicy, resolver = systemResolver): MultiaddrResolver {
  return {
    canResolve: (address) => dnsaddrName(address) !== undefined,
    async resolve(address, options) {
      const found: Multiaddr[] = [];
      const waiting = [address];
      let queriesLeft = policy.allowPublic ? MAX_DNSADDR_QUERIES : 0;
      for (const next of waiting) {
        options.signal?.throwIfAborted();
        const name = dnsaddrName(next);
        if (name === undefined) found.push(next);
        else if (queriesLeft-- > 0) {
          // One dead name must not spoil the peer's other addresses.
          const records = await resolver.textRecords(`_dnsaddr.${name}`).catch(() => []);
          waiting.push(...records.flatMap(parseDnsaddrRecord));
        }
      }
      return found.slice(0, MAX_DNSADDR_RESULTS);
    },
  };
}

function dnsaddrName(address: Multiaddr): string | undefined {
  return address.getComponents().find(({ name }) => name === "dnsaddr")?.value;
}

function parseDnsaddrRecord(record: string): Multiaddr[] {
  const address = /^dnsaddr=(\/.+)$/.exec(record)?.[1];
  try {
    return address ? [multiaddr(address)] : [];
  } catch {
    return [];
  }
}
