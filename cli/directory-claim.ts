// Whose data a directory holds. Orders, deals and signed messages mean nothing on another chain or under another key.
import { join } from "node:path";
import { z } from "zod";
import type { Deployment } from "../chain/contracts.ts";
import { HoldfastError } from "../formats/errors.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";

const NAME = "claim.json";
const claimSchema = z.object({ command: z.string() }).catchall(z.string());

export type Claim = z.infer<typeof claimSchema>;

/** Its chain and contracts are in the directory too, so they cannot be others. */
export const DEV_CLAIM: Claim = { command: "dev" };

export function serveClaim({ chainId, contracts }: Deployment, oracle: string | undefined): Claim {
  return { command: "serve", chain: String(chainId), ...contracts, ...(oracle && { oracle }) };
}

/** For a node that has no key, and may have had one. */
export async function claimedOracle(dir: string): Promise<string | undefined> {
  return (await readClaim(join(dir, NAME)))?.oracle;
}

/** Refuses a directory that is another's, and returns its claim if it has one. A deployment may gain contracts. */
export async function checkClaim(dir: string, claim: Claim): Promise<Claim | undefined> {
  const held = await readClaim(join(dir, NAME));
  const key = Object.keys(held ?? {}).find((each) => held?.[each] !== claim[each]);
  if (!held || key === undefined) return held;
  const whose =
    key === "command" ? `of \`holdfast ${held.command}\`` : `for ${key} ${held[key]}, not ${claim[key] ?? "none"}`;
  throw new HoldfastError("other-deployment", `${dir} holds data ${whose}; choose another directory with --dir.`);
}

/** The caller holds the directory's lock. */
export async function claimDirectory(dir: string, claim: Claim): Promise<void> {
  await checkClaim(dir, claim);
  await writeDurably(join(dir, NAME), `${JSON.stringify(claim)}\n`);
}

async function readClaim(path: string): Promise<Claim | undefined> {
  const text = await readTextIfPresent(path);
  try {
    return text === undefined ? undefined : claimSchema.parse(JSON.parse(text.trim()));
  } catch {
    throw new HoldfastError("bad-data-directory", `${path} is damaged; restore it from a backup.`);
  }
}
