// An agent comes to act for an account when the owner of its address confirms a link.
import { randomBytes } from "node:crypto";
import { type Selectable, sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { LoginTable } from "../../store/tables/spaces.ts";
import type { OracleContext } from "../context.ts";
import { hashToken } from "../projects/keys.ts";
import { admitMailbox } from "./accounts.ts";
import { sendMail } from "./mail.ts";

export type Login = Selectable<LoginTable>;

export const LOGIN_PATH = "/ucan/logins";
const LINK_MINUTES = 15;
/** Links that are unconfirmed and have not expired. Anyone can ask for one, so these bound the mail that is sent. */
const MAX_PER_MAILBOX = 5;
const MAX_IN_ALL = 1000;

/** Mails the link, and gives the time at which it expires. `apiUrl` must be the operator's word, not a request's. */
export async function requestLogin(
  { db, settings, log }: OracleContext,
  apiUrl: string,
  { address, ...asked }: Pick<Login, "request" | "agent" | "account" | "abilities"> & { address: string },
): Promise<Date> {
  const mailbox = await admitMailbox(db, settings, address);
  const token = randomBytes(32).toString("hex");
  const login = { ...asked, mailbox, hash: hashToken(token), expiresAt: new Date(Date.now() + LINK_MINUTES * 60_000) };
  const earlier = await recordLogin(db, login);
  if (earlier) return earlier.expiresAt;

  const { host } = new URL(apiUrl);
  const text = [
    `Someone asks to log in as ${address} at the Holdfast node ${host}, with this agent:`,
    asked.agent,
    `If that is you, open this link within ${LINK_MINUTES} minutes and confirm:`,
    `${apiUrl}${LOGIN_PATH}/${token}`,
    "If it is not, do nothing, and nobody is let in.",
  ].join("\n\n");
  await sendMail(settings, log, { to: address, subject: `Confirm your login at ${host}`, text }).catch(
    async (error: unknown) => {
      await db.deleteFrom("logins").where("hash", "=", login.hash).execute();
      throw error;
    },
  );
  return login.expiresAt;
}

/** The login of a link that is confirmed or still may be. */
export async function findLogin(db: Database, token: string): Promise<Login> {
  const login = await db.selectFrom("logins").selectAll().where("hash", "=", hashToken(token)).executeTakeFirst();
  if (!login)
    throw new HoldfastError("not-found", "This link is not one that the node knows. Log in again for a new one.");
  if (login.confirmedAt || login.expiresAt > new Date()) return login;
  throw new HoldfastError("gone", "This link has expired. Log in again for a new one.");
}

export async function confirmLogin(db: Database, token: string): Promise<Login> {
  const { hash } = await findLogin(db, token);
  const confirming = db.updateTable("logins").set({ confirmedAt: sql`coalesce(confirmed_at, now())` });
  return confirming.where("hash", "=", hash).returningAll().executeTakeFirstOrThrow();
}

/** Gives the login that the same request has made already, if it has. */
function recordLogin(db: Database, login: Omit<Login, "confirmedAt">): Promise<Login | undefined> {
  return db.transaction().execute(async (trx) => {
    await sql`select pg_advisory_xact_lock(hashtext('holdfast logins'))`.execute(trx);
    const earlier = await trx.selectFrom("logins").selectAll().where("request", "=", login.request).executeTakeFirst();
    if (earlier) return earlier;
    const { all, own } = await trx
      .selectFrom("logins")
      .select([
        sql<number>`count(*)`.as("all"),
        sql<number>`count(*) filter (where mailbox = ${login.mailbox})`.as("own"),
      ])
      .where("confirmedAt", "is", null)
      .where("expiresAt", ">", new Date())
      .executeTakeFirstOrThrow();
    if (own >= MAX_PER_MAILBOX || all >= MAX_IN_ALL) {
      const whose = own >= MAX_PER_MAILBOX ? `${MAX_PER_MAILBOX} links to this address` : "Too many links";
      throw new HoldfastError(
        "rate-limited",
        `${whose} are waiting to be confirmed; try again in ${LINK_MINUTES} minutes.`,
      );
    }
    await trx.insertInto("logins").values(login).execute();
    return undefined;
  });
}
