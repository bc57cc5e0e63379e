import { type Multiaddr, multiaddr } from "@multiformats/multiaddr";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { OracleContext } from "../context.ts";
import { multiaddrRefusal } from "../network/guard.ts";
import type { PinSources } from "../pin/sources.ts";
import type { PinSettings } from "../settings.ts";

/** The Pinning Service API allows no more, and no fewer than one. */
const MAX_DELEGATES = 20;

/** Where clients reach the node's Bitswap. Throws if the operator announces an address that nobody could use. */
export function delegatesOf(
  { announce }: Pick<PinSettings, "announce">,
  { multiaddrs, peerId }: Pick<PinSources, "multiaddrs" | "peerId">,
): string[] {
  if (announce.length > 0 && multiaddrs.length === 0) {
    throw new HoldfastError("invalid-announce", "Bitswap has addresses to announce, but none to listen at.");
  }
  const addresses = announce.length > 0 ? announce.map((text) => announced(text, peerId)) : multiaddrs;
  return addresses.length > 0 ? [...new Set(addresses)].slice(0, MAX_DELEGATES) : [`/p2p/${peerId}`];
}

/** Where a client should connect, so that whichever node pins its content finds it there. */
export function pinningDelegates({ members, sources }: Pick<OracleContext, "members" | "sources">): string[] {
  const addresses = members().flatMap(({ roles, multiaddrs }) => (roles.includes("pinning") ? multiaddrs : []));
  return addresses.length > 0 ? [...new Set(addresses)].slice(0, MAX_DELEGATES) : [`/p2p/${sources.peerId}`];
}

function announced(text: string, peerId: string): string {
  const refuse = (reason: string): HoldfastError =>
    new HoldfastError("invalid-announce", `Bitswap cannot announce ${quote(text)}: ${reason}.`);
  let address: Multiaddr;
  try {
    address = multiaddr(text.trim());
  } catch {
    throw refuse("it is not a multiaddr");
  }
  const refusal = multiaddrRefusal(address, { allowPrivate: true, allowPublic: true });
  if (refusal) throw refuse(refusal);
  const components = address.getComponents();
  const hasPort = components.some(({ name, value }) => name === "dnsaddr" || (name === "tcp" && value !== "0"));
  if (!hasPort) throw refuse("it names no TCP port");
  if (components.some(({ name, value }) => name === "p2p" && value !== peerId)) {
    throw refuse(`the node's peer ID is ${peerId}`);
  }
  return `${multiaddr(components.filter(({ name }) => name !== "p2p")).toString()}/p2p/${peerId}`;
}
