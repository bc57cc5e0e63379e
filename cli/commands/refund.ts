import { refundRequest } from "../../client/requests.ts";
import { formatFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { openSession, walletFor } from "../session.ts";

export async function refund(invocation: Invocation, requestId: number): Promise<void> {
  const session = await openSession(invocation);
  const wallet = await walletFor(session.network);
  const { cancelled, amount } = await refundRequest(session, wallet, requestId, invocation.signal);
  const paid =
    amount > 0n ? `${formatFil(amount)} went back to ${wallet.address}.` : `Nothing is due to ${wallet.address} now.`;
  const line = cancelled ? `Request ${requestId} is cancelled. ${paid}` : paid;
  invocation.terminal.result({ requestId, cancelled, amount: String(amount) }, [line]);
}
