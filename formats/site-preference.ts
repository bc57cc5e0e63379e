// The statement in which a provider orders the sites that it would download from, and how Filecoin keys sign it.
import { fromString } from "multiformats/bytes";
import { type EthAddress, formatActorId } from "./address.ts";
import { concatBytes } from "./bytes.ts";
import { invalidArgument } from "./errors.ts";
import { quote } from "./quote.ts";
import { parseSite } from "./roles.ts";

export interface SitePreference {
  chainId: number;
  oracle: EthAddress;
  provider: number;
  /** The most preferred first. None withdraws the preference. */
  sites: string[];
  issuedAt: Date;
}

/** The first byte of a Filecoin signature. */
export const SIGNATURE_TYPE = { secp256k1: 1, bls: 2, delegated: 3 } as const;

const MAX_SITES = 32;

function checkSites(sites: string[]): string[] {
  if (sites.length > MAX_SITES) throw invalidArgument(`A preference may name at most ${MAX_SITES} sites.`);
  for (const [index, site] of sites.entries()) {
    if (parseSite(site) !== site) throw invalidArgument(`Write the site ${quote(site)} in lower case, with no spaces.`);
    if (sites.indexOf(site) < index) throw invalidArgument(`The site ${site} is named twice.`);
  }
  return sites;
}

/** Text, so that whoever signs it can read it, and so that it can never pass for a message or a deal. */
export function preferenceText({ chainId, oracle, provider, sites, issuedAt }: SitePreference): string {
  return [
    "Holdfast site preference",
    `Chain: ${chainId}`,
    `Oracle: ${oracle.toLowerCase()}`,
    `Provider: ${formatActorId(provider)}`,
    `Sites: ${checkSites(sites).join(",")}`,
    `Issued: ${issuedAt.toISOString()}`,
  ].join("\n");
}

/** FRC-0102's envelope, which `lotus wallet sign` puts around a message. */
export function inEnvelope(message: Uint8Array): Uint8Array {
  return concatBytes([fromString(`\x19Filecoin Signed Message:\n${message.length}`), message]);
}
