// What the node's figures mean for whoever runs it, in a sentence each.
import type { FailurePage, OracleFunds, Queues } from "../../client/operating-schemas.ts";
import type { Health, ProviderStatus } from "../../client/schemas.ts";
import { EPOCH_MS } from "../data/network.ts";
import { formatCount, plural, roundFil, roundSpan } from "../ui/format.ts";

export interface Finding {
  tone: "good" | "warn" | "bad";
  text: string;
}

/** Beyond the confirmations: ten minutes. */
const LAG_ALLOWED = 20;
const DUE_ALLOWED_MS = 5 * 60_000;

const are = (count: number): string => (count === 1 ? "is" : "are");

/** Only the operator is told the confirmations, without which no lag can be called long. */
export function chainFinding({ epoch, indexedEpoch, reason }: Health, confirmations?: number): Finding {
  if (reason !== null) return { tone: "bad", text: reason };
  const lag = Math.max(0, epoch - indexedEpoch);
  const behind = `${plural(lag, "epoch")} behind the head`;
  if (lag <= (confirmations ?? Infinity) + LAG_ALLOWED)
    return { tone: "good", text: `Following the chain, ${behind}.` };
  return { tone: "warn", text: `Catching up: ${behind}, which is ${roundSpan(lag)}.` };
}

/** Most of a public network's miners never answer, so only those that hold the node's data count against it. */
export function providerFinding(providers: ProviderStatus[]): Finding {
  const usable = providers.filter(({ pingMs, avoided }) => pingMs !== null && !avoided).length;
  if (usable === 0) return { tone: "bad", text: "None can take a deal at present." };
  const troubled = providers.filter(
    ({ pingMs, avoided, deals }) => deals.faulty > 0 || (deals.active > 0 && (pingMs === null || avoided)),
  );
  const [first] = troubled;
  if (!first)
    return {
      tone: "good",
      text: `${formatCount(usable)} of ${formatCount(providers.length)} ${are(usable)} answering.`,
    };
  if (troubled.length > 1)
    return { tone: "warn", text: `${troubled.length} that hold copies are faulty or out of use.` };
  const trouble =
    first.deals.faulty > 0 ? "has a faulty sector" : first.avoided ? "fails its probes" : "is not answering";
  return { tone: "warn", text: `${first.id} holds copies, and ${trouble}.` };
}

export function taskFinding({ tasks }: Queues): Finding {
  const sum = (name: "running" | "due" | "failing"): number => tasks.reduce((total, queue) => total + queue[name], 0);
  const [running, due, failing] = [sum("running"), sum("due"), sum("failing")];
  const longestMs = Math.max(...tasks.map(({ dueForMs }) => dueForMs ?? 0));
  if (failing > 0) return { tone: "warn", text: `${plural(failing, "task")} ${are(failing)} failing.` };
  if (longestMs > DUE_ALLOWED_MS) {
    return { tone: "warn", text: `${formatCount(due)} due, the oldest for ${roundSpan(longestMs / EPOCH_MS)}.` };
  }
  if (running + due === 0) return { tone: "good", text: "Nothing is waiting for a worker." };
  return { tone: "good", text: `${formatCount(running)} running and ${formatCount(due)} due.` };
}

export function outboxFinding({ outbox: { pending, stuck, calls } }: Queues): Finding {
  if (stuck === 0)
    return { tone: "good", text: pending === 0 ? "None is pending." : `${formatCount(pending)} on the way.` };
  const reason = calls.find((call) => call.stuck && call.reason !== null)?.reason;
  return { tone: reason ? "bad" : "warn", text: `${formatCount(stuck)} ${are(stuck)} stuck. ${reason ?? ""}`.trim() };
}

/** Of the last day. The oracle gets over a failed deal or call by itself, and failing tasks have their own finding. */
export function failureFinding({ counts }: FailurePage): Finding {
  const { content, request, filling, deal, call } = counts;
  const failed = [content > 0 && plural(content, "content"), request > 0 && plural(request, "request")].filter(Boolean);
  const sentences = [
    filling > 0 && `${plural(filling, "filling lacks", "fillings lack")} deals.`,
    failed.length > 0 && `${failed.join(" and ")} failed in the last day.`,
  ].filter(Boolean);
  if (sentences.length > 0) return { tone: "warn", text: sentences.join(" ") };
  if (deal + call === 0) return { tone: "good", text: "None in the last day." };
  return { tone: "good", text: `${formatCount(deal + call)} in the last day, which the oracle handles by itself.` };
}

export function walletFinding(funds: OracleFunds): Finding {
  const [balance, reserve] = [BigInt(funds.balance), BigInt(funds.gasReserve)];
  if (balance === 0n) return { tone: "bad", text: "It is empty, so the oracle can send nothing." };
  if (balance >= reserve) return { tone: "good", text: `It holds ${roundFil(balance)}.` };
  return { tone: "warn", text: `It holds ${roundFil(balance)}, and should have ${roundFil(reserve)} for gas alone.` };
}
