import { fromString, toHex } from "multiformats/bytes";
import { signAsDelegated } from "../../chain/signatures.ts";
import type { PreferenceStatus } from "../../client/site-schemas.ts";
import { workerAccount } from "../../devnet/chain/keys.ts";
import { invalidArgument } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { parseSite } from "../../formats/roles.ts";
import { inEnvelope, preferenceText } from "../../formats/site-preference.ts";
import { findPublicNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { walletFor } from "../session.ts";

interface PreferFlags {
  print?: boolean;
  issued?: string;
  signer?: string;
  signature?: string;
}

export async function prefer(
  invocation: Invocation,
  provider: number,
  list: string | undefined,
  flags: PreferFlags,
): Promise<void> {
  checkFlags(list, flags);
  const node = await findPublicNode(invocation);
  const path = `/v1/providers/${provider}/preference`;
  if (list === undefined) return show(invocation, await node.call<PreferenceStatus>("GET", path));

  const sites = list === "none" ? [] : list.split(",").map(parseSite);
  const issuedAt = flags.issued === undefined ? new Date() : parseTime(flags.issued);
  const { chainId, oracle } = await node.network();
  const text = preferenceText({ chainId, oracle, provider, sites, issuedAt });
  const issued = issuedAt.toISOString();
  if (flags.print) {
    const hex = toHex(fromString(text));
    return invocation.terminal.result({ text, hex, issuedAt: issued }, [
      ...text.split("\n"),
      "",
      "Sign that with the miner's owner, worker or a control address:",
      `  lotus wallet sign ADDRESS ${hex}`,
      `Then run this again with --issued ${issued} --signer ADDRESS --signature HEX in place of --print.`,
    ]);
  }

  let { signer, signature } = flags;
  if (signature === undefined) {
    const account = await walletFor({ chainId }, workerAccount(provider));
    [signer, signature] = [account.address, toHex(await signAsDelegated(account, inEnvelope(fromString(text))))];
  }
  const json = { sites, issuedAt: issued, signer, signature };
  show(invocation, await node.call<PreferenceStatus>("PUT", path, { json }));
}

function checkFlags(list: string | undefined, { print, issued, signer, signature }: PreferFlags): void {
  const isSigned = signer !== undefined || signature !== undefined;
  if (list === undefined && (print || isSigned || issued !== undefined))
    throw invalidArgument("Name the sites, or none.");
  if (isSigned && print) throw invalidArgument("--print cannot go with --signer or --signature.");
  if (isSigned && [issued, signer, signature].includes(undefined)) {
    throw invalidArgument("--signature, --signer and --issued go together; --print gives the time.");
  }
}

function parseTime(text: string): Date {
  const time = new Date(/^\d{4}-\d\d-\d\dT.*Z$/.test(text) ? text : NaN);
  if (Number.isNaN(time.getTime()))
    throw invalidArgument(`${quote(text)} is not a time such as 2026-01-31T12:00:00.000Z.`);
  return time;
}

function show({ terminal }: Invocation, status: PreferenceStatus): void {
  const { provider, sites, signer, issuedAt, inForce } = status;
  terminal.result(status, [
    sites.length > 0 ? `${provider} prefers ${sites.join(", then ")}.` : `${provider} prefers no site.`,
    `Signed at ${issuedAt} by ${signer}${inForce ? "." : ", which no longer speaks for it, so this does not count."}`,
  ]);
}
