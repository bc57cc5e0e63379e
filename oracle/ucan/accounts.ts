// What a space or an account has with this node: `provider/add`, `space/info`, plans and usage.
import * as AccountUsage from "@storacha/capabilities/account/usage";
import * as Plan from "@storacha/capabilities/plan";
import * as Provider from "@storacha/capabilities/provider";
import * as Spaces from "@storacha/capabilities/space";
import * as Subscription from "@storacha/capabilities/subscription";
import * as Usage from "@storacha/capabilities/usage";
import { fromEmail, fromString, toEmail } from "@storacha/did-mailto";
import type * as Ucanto from "@ucanto/interface";
import { Verifier } from "@ucanto/principal";
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import { projectOf, registerSpace } from "../spaces/accounts.ts";
import { provisionedSpace, type Space } from "../spaces/records.ts";
import { usageOf } from "../spaces/usage.ts";
import type { UcanContext } from "./context.ts";
import { isRecordable } from "./message.ts";
import { provide } from "./provide.ts";

/** In seconds. */
interface Period {
  from: number;
  to: number;
}

const MAX_EVENTS = 10_000;
const LAST_SECOND = 253_402_300_799;

export const addProvider = provide(
  Provider.add,
  async ({ db, settings, service }, { capability: { with: account, nb } }) => {
    if (nb.provider !== service.did()) {
      throw new HoldfastError("invalid-provider", `This node is the provider ${service.did()}, not ${nb.provider}.`);
    }
    await registerSpace(db, settings, {
      account,
      address: addressOf(account),
      did: keyOf(nb.consumer, "A space").did(),
    });
    return { ok: { id: nb.consumer } };
  },
  { keepsReceipt: true },
);

export const spaceInfo = provide(Spaces.info, async ({ db, service }, { capability }) => {
  const { did } = await provisionedSpace(db, capability.with);
  return { ok: { did, providers: [service.did()] } };
});

/** The client waits for a plan before it makes a space. Every account has the one. */
export const getPlan = provide(Plan.get, async ({ db, settings, service }, { capability }) => {
  const project = await projectOf(db, addressOf(capability.with).toLowerCase());
  const limit = project ? (project.quota ?? 0) : settings.signupQuota;
  return {
    ok: { product: service.did(), updatedAt: (project?.createdAt ?? new Date()).toISOString(), limit: String(limit) },
  };
});

export const listSubscriptions = provide(Subscription.list, async ({ db, service }, { capability }) => {
  const spaces = await registeredBy(db, capability.with);
  return {
    ok: { results: spaces.map(({ did }) => ({ subscription: did, provider: service.did(), consumers: [did] })) },
  };
});

export const reportUsage = provide(Usage.report, async (context, { capability }) => {
  const space = await provisionedSpace(context.db, capability.with);
  return { ok: (await reportOn(context, space, capability.nb.period, MAX_EVENTS)).providers };
});

/** The node does not count what it serves by space, so there is no egress to report. */
export const accountUsage = provide(AccountUsage.get, async (context, { capability }) => {
  const registered = await registeredBy(context.db, capability.with);
  const { spaces: asked, period = { from: 0, to: Math.ceil(Date.now() / 1000) } } = capability.nb;
  const foreign = asked?.find((did) => !registered.some((space) => space.did === did));
  if (foreign) throw new HoldfastError("space-unknown", `The account has not registered the space ${foreign}.`);
  const chosen = registered.filter(({ did }) => asked?.some((each) => each === did) ?? true);
  const spaces: Record<string, { total: number }> = {};
  for (const space of chosen)
    spaces[space.did] = await reportOn(context, space, period, Math.floor(MAX_EVENTS / chosen.length));
  return {
    ok: {
      total: Object.values(spaces).reduce((sum, { total }) => sum + total, 0),
      spaces,
      egress: { total: 0, spaces: {} },
    },
  };
});

/** Only in its one spelling, so that the address which is mailed is the account that is let in. */
export function addressOf(account: string): string {
  try {
    const address = toEmail(fromString(account));
    if (fromEmail(address) === account) return address;
  } catch {
    // It is refused below.
  }
  throw new HoldfastError("invalid-argument", `${quote(account)} is not the did:mailto of an email address.`);
}

export function keyOf(did: string, what: string): Ucanto.Principal {
  try {
    if (isRecordable(did.trim())) return Verifier.parse(did.trim() as Ucanto.DID);
  } catch {
    // It is refused below.
  }
  throw new HoldfastError("invalid-argument", `${what} must be an Ed25519 or RSA did:key, and ${quote(did)} is not.`);
}

function registeredBy(db: Database, account: string): Promise<Space[]> {
  return db.selectFrom("spaces").selectAll().where("account", "=", account).orderBy("id").execute();
}

async function reportOn(
  { db, service }: UcanContext,
  space: Space,
  period: Period,
  maxEvents: number,
): Promise<{ total: number; providers: object }> {
  if (period.from > period.to) throw new HoldfastError("invalid-argument", "The period ends before it begins.");
  const dateOf = (seconds: number): Date => new Date(Math.min(seconds, LAST_SECOND) * 1000);
  const [from, to, provider] = [dateOf(period.from), dateOf(period.to), service.did()];
  const { events, ...size } = await usageOf(db, space.id, from, to, maxEvents);
  const report = {
    ...{ provider, space: space.did, period: { from: from.toISOString(), to: to.toISOString() }, size },
    events: events.map(({ cause, delta, at }) => ({ cause: CID.parse(cause), delta, receiptAt: at.toISOString() })),
  };
  return { total: size.final, providers: { [provider]: report } };
}
