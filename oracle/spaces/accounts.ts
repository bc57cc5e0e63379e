// Someone who signs up by email gets a project, to which all the spaces that they register belong.
import { randomBytes } from "node:crypto";
import { sql } from "kysely";
import { z } from "zod";
import { DEFAULT_DURATION, DEFAULT_REPLICAS } from "../../client/limits.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import { createProject, type Project } from "../projects/projects.ts";
import type { OracleSettings } from "../settings.ts";
import { addSpace, readSpace, spacesOf } from "./records.ts";

/** A session carries the delegation of every space, and each call checks them all. */
const MAX_SPACES = 50;
const MAX_ADDRESS_LENGTH = 254;
const NAME_LENGTH = 12;
const emailAddress = z.email().max(MAX_ADDRESS_LENGTH);

/** Gives the mailbox of an address that may have an account. One that has stays admitted when the settings change. */
export async function admitMailbox(db: Database, { signupDomains }: OracleSettings, address: string): Promise<string> {
  if (!emailAddress.safeParse(address).success) {
    throw new HoldfastError("invalid-argument", `${quote(address)} is not an email address.`);
  }
  const mailbox = address.toLowerCase();
  const domain = mailbox.slice(mailbox.indexOf("@") + 1);
  if (signupDomains.includes("any") || signupDomains.includes(domain) || (await projectOf(db, mailbox))) return mailbox;
  const whom = signupDomains.length === 0 ? "nobody sign up by email" : `no address at ${domain} sign up`;
  throw new HoldfastError("forbidden", `This node lets ${whom}; ask its operator for a space.`);
}

export function projectOf(db: Database, mailbox: string): Promise<Project | undefined> {
  const projects = db.selectFrom("accounts").innerJoin("projects", "projects.id", "projectId").selectAll("projects");
  return projects.where("mailbox", "=", mailbox).executeTakeFirst();
}

/** Safe to repeat. The caller has shown that it acts for the account. The protocol asks for no consent of the space. */
export async function registerSpace(
  db: Database,
  settings: OracleSettings,
  { account, address, did }: { account: string; address: string; did: string },
): Promise<void> {
  const mailbox = await admitMailbox(db, settings, address);
  await db.transaction().execute(async (trx) => {
    await sql`select pg_advisory_xact_lock(hashtext('holdfast accounts'), hashtext(${mailbox}))`.execute(trx);
    const projectId = (await projectOf(trx, mailbox))?.id ?? (await openAccount(trx, settings, mailbox));
    if ((await readSpace(trx, did))?.projectId === projectId) return;
    if (
      await spacesOf(trx, projectId)
        .offset(MAX_SPACES - 1)
        .limit(1)
        .executeTakeFirst()
    ) {
      throw new HoldfastError("too-many-spaces", `An account may have at most ${MAX_SPACES} spaces.`);
    }
    // The operator pays for its deals, as for a key's.
    const terms = {
      replicas: Math.min(DEFAULT_REPLICAS, settings.keyMaxReplicas),
      duration: Math.min(DEFAULT_DURATION, settings.keyMaxDuration),
    };
    const name = did.slice(-NAME_LENGTH).toLowerCase();
    await addSpace(trx, { did, projectId, name, account, terms, authority: null });
  });
}

async function openAccount(trx: Database, { signupQuota }: OracleSettings, mailbox: string): Promise<number> {
  const { id } = await createProject(trx, `account-${randomBytes(NAME_LENGTH / 2).toString("hex")}`, signupQuota);
  await trx.insertInto("accounts").values({ mailbox, projectId: id }).execute();
  return id;
}
