import { extendRequest } from "../../client/requests.ts";
import { formatEpochs, formatFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { openSession, walletFor } from "../session.ts";

export async function extend(invocation: Invocation, requestId: number, epochs: number): Promise<void> {
  const session = await openSession(invocation);
  const { amount, duration } = await extendRequest(
    session,
    await walletFor(session.network),
    requestId,
    epochs,
    invocation.signal,
  );
  invocation.terminal.result({ requestId, amount: String(amount), duration }, [
    `Request ${requestId} now lasts ${formatEpochs(duration)} in all, for ${formatFil(amount)} more.`,
  ]);
}
