import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import type { Check, CheckOptions, Finding } from "../../client/check-schemas.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import { findNode } from "../find-node.ts";
import type { Invocation } from "../invocation.ts";
import { counted } from "../terminal.ts";

type Flags = Partial<CheckOptions> & { site?: string; stop?: boolean };

const FIRST_POLL_MS = 100;
const LONGEST_POLL_MS = 5000;
/** The node may be restarting, and the check goes on when it is back. */
const PATIENCE_MS = 120_000;

export async function check(invocation: Invocation, { stop, ...flags }: Flags): Promise<void> {
  const { terminal, signal } = invocation;
  const node = await findNode(invocation);
  if (stop) {
    const stopped = await node.call<Check>("DELETE", "/v1/checks", { query: { site: flags.site }, signal });
    return terminal.result(stopped, [`Stopped check ${stopped.id}.`]);
  }
  const ended = await follow(node, await node.call<Check>("POST", "/v1/checks", { json: flags, signal }), signal);
  await report(invocation, node, ended);
  if (ended.state === "failed") throw new HoldfastError("check-failed", `The check did not finish: ${ended.error}`);
  if (ended.state === "stopped") throw new HoldfastError("check-failed", "The check was stopped before its end.");
  if (ended.left > 0) process.exitCode = 1;
}

async function follow(node: NodeApi, started: Check, signal: AbortSignal): Promise<Check> {
  let [latest, heardAt, said] = [started, Date.now(), ""];
  for (let pause = FIRST_POLL_MS; latest.state === "running"; pause = Math.min(pause * 1.3, LONGEST_POLL_MS)) {
    const line = `Check ${latest.id}, ${latest.phase}: ${countsOf(latest)}; ${latest.mended} mended, ${latest.left} left.`;
    if (line !== said) process.stderr.write(`${(said = line)}\n`);
    await delay(pause, undefined, { signal });
    try {
      latest = await node.call<Check>("GET", `/v1/checks/${started.id}`, { signal });
      heardAt = Date.now();
    } catch (error) {
      if (signal.aborted || Date.now() - heardAt < PATIENCE_MS) continue;
      const message = `Lost sight of check ${started.id}; the same command joins it again. ${describeError(error)}`;
      throw new HoldfastError("check-failed", message);
    }
  }
  return latest;
}

function countsOf({ files, pieces, hashedBytes, options }: Check): string {
  const hashed = options.deep ? `, ${formatBytes(hashedBytes)} hashed` : "";
  return `${counted(files, "file")} and ${counted(pieces, "piece")}${hashed}`;
}

/** A page at a time, since the loss of a store is a finding for everything in it. */
async function report({ terminal, json, signal }: Invocation, node: NodeApi, ended: Check): Promise<void> {
  if (json) await print(`${JSON.stringify(ended).slice(0, -1)},"findings":[`);
  for (let after: number | undefined = 0; after !== undefined;) {
    const page: Finding[] = await node.call("GET", `/v1/checks/${ended.id}/findings`, { query: { after }, signal });
    if (!json) for (const finding of page) terminal.say(lineOf(finding));
    else if (page.length > 0) await print((after === 0 ? "" : ",") + JSON.stringify(page).slice(1, -1));
    after = page.at(-1)?.id;
  }
  if (json) return print("]}\n");
  const { site, mended, left, filesElsewhere } = ended;
  terminal.say(`Checked ${countsOf(ended)} at the site ${site}. Mended ${counted(mended, "content")}; ${left} left.`);
  if (filesElsewhere > 0) terminal.say(`Other sites have ${counted(filesElsewhere, "file")}; check each with --site.`);
}

function lineOf({ kind, subject, outcome, detail, advice }: Finding): string {
  return [outcome.padEnd(7), kind, `${subject}:`, detail, advice ?? ""].join(" ").trimEnd();
}

async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}
