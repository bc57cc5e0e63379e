import type { CID } from "multiformats/cid";
import { addRemote, type Submission } from "../contents/add.ts";
import type { OracleContext } from "../context.ts";
import { bestOrigins } from "../pin/sources.ts";
import { originPolicy } from "../settings.ts";
import type { PinRecord } from "./records.ts";

export interface PinRequest {
  cid: CID;
  name?: string | null;
  origins?: string[] | null;
  meta?: Record<string, string> | null;
}

export async function addPin(
  context: OracleContext,
  submission: Omit<Submission, "name" | "meta">,
  { cid, name, origins, meta }: PinRequest,
): Promise<PinRecord> {
  const remote = { cid, origins: bestOrigins(origins ?? [], originPolicy(context.settings)) };
  const content = await addRemote(context, { ...submission, name: name ?? "", meta: meta ?? {} }, remote);
  return { ...content, status: "queued", offloaded: false };
}
