// The providers' own orders of sites.
import type { Selectable } from "kysely";
import { fromString, toHex } from "multiformats/bytes";
import { describeFailure } from "../../chain/errors.ts";
import { actorName, networkPrefix } from "../../chain/networks.ts";
import { isSignedBy } from "../../chain/signatures.ts";
import type { PreferenceStatus } from "../../client/site-schemas.ts";
import { formatAddress, parseAddress } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { inEnvelope, preferenceText } from "../../formats/site-preference.ts";
import type { SitePreferenceTable } from "../../store/tables/sites.ts";
import type { OracleContext } from "../context.ts";
import { keyAddressOf, speaksFor } from "./control.ts";

export interface SignedPreference {
  sites: string[];
  issuedAt: Date;
  signer: Uint8Array;
  signature: Uint8Array;
}

type Stored = Selectable<SitePreferenceTable>;

/** A statement from further ahead would let a key that is about to be cut off keep out those of its successors. */
const MOST_AHEAD_MS = 5 * 60_000;

/** Takes the place of an earlier statement. Sending the latest again changes nothing. */
export async function statePreference(
  context: OracleContext,
  provider: number,
  statement: SignedPreference,
): Promise<PreferenceStatus> {
  const { db, chainId } = context;
  const { sites, issuedAt, signature } = statement;
  if (issuedAt.getTime() > Date.now() + MOST_AHEAD_MS) {
    throw new HoldfastError("invalid-argument", "The statement's time is in the future; check the signer's clock.");
  }
  const signer = await checkSigner(context, provider, statement).catch(explainRpc);
  const row = { provider, sites, issuedAt, signer, signature: toHex(signature) };
  await db
    .insertInto("sitePreferences")
    .values(row)
    .onConflict((conflict) =>
      conflict.column("provider").doUpdateSet(row).where("sitePreferences.issuedAt", "<", issuedAt),
    )
    .execute();
  const latest = (await findPreference(context, provider)) ?? row;
  if (latest.issuedAt.getTime() === issuedAt.getTime() && latest.sites.join() === sites.join()) {
    return describe(context, latest, latest.signer === signer || (await isInForce(context, latest).catch(explainRpc)));
  }
  const name = actorName(provider, chainId);
  throw new HoldfastError("conflict", `${name} has a statement of ${latest.issuedAt.toISOString()}; sign a later one.`);
}

export async function showPreference(context: OracleContext, provider: number): Promise<PreferenceStatus> {
  const stored = await findPreference(context, provider);
  if (stored) return describe(context, stored, await isInForce(context, stored).catch(explainRpc));
  throw new HoldfastError("not-found", `${actorName(provider, context.chainId)} has stated no preference.`);
}

/** The most preferred first. None if the signer no longer speaks for the miner. */
export async function preferredSites(context: OracleContext, provider: number): Promise<string[]> {
  const stored = await findPreference(context, provider);
  return stored?.sites.length && (await isInForce(context, stored)) ? stored.sites : [];
}

/** Gives the address that has the key. */
async function checkSigner(context: OracleContext, provider: number, statement: SignedPreference): Promise<string> {
  const { lotus, chainId, address: oracle } = context;
  const text = fromString(preferenceText({ ...statement, chainId, oracle, provider }));
  const key = await keyAddressOf(lotus, statement.signer);
  const [signer, name] = [formatAddress(key, networkPrefix(chainId)), actorName(provider, chainId)];
  const signs = (message: Uint8Array): Promise<boolean> => isSignedBy(lotus, key, message, statement.signature);
  // Older versions of Lotus sign a message as it is.
  if (!(await signs(inEnvelope(text))) && !(await signs(text))) {
    const message = `That is not the signature of ${signer} for these sites and this time, provider, oracle and chain.`;
    throw new HoldfastError("forbidden", message);
  }
  if (await speaksFor(context, provider, key)) return signer;
  throw new HoldfastError("forbidden", `${signer} is not the owner, worker, control address or operator of ${name}.`);
}

function findPreference({ db }: OracleContext, provider: number): Promise<Stored | undefined> {
  return db.selectFrom("sitePreferences").selectAll().where("provider", "=", provider).executeTakeFirst();
}

function isInForce(context: OracleContext, { provider, signer }: Stored): Promise<boolean> {
  return speaksFor(context, provider, parseAddress(signer));
}

function describe({ chainId }: OracleContext, stored: Stored, inForce: boolean): PreferenceStatus {
  return { ...stored, provider: actorName(stored.provider, chainId), issuedAt: stored.issuedAt.toISOString(), inForce };
}

function explainRpc(error: unknown): never {
  if (error instanceof HoldfastError) throw error;
  throw new HoldfastError("rpc-unreachable", `The signer cannot be checked now. ${describeFailure(error)}`);
}
