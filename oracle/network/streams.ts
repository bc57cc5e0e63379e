import { addAbortListener } from "node:events";
import type { Stream } from "@libp2p/interface";
import { cborItemLength, newScan } from "../../formats/deals/cbor.ts";
import { HoldfastError } from "../../formats/errors.ts";

/** Far above any honest MK1.2 message. */
export const MAX_MESSAGE_BYTES = 64 << 10;

/** Resets the stream if the signal aborts before the result is disposed of, which ends any read or write on it. */
export function resetOnAbort(stream: Stream, signal: AbortSignal): Disposable {
  return addAbortListener(signal, () => stream.abort(signal.reason as Error));
}

/** Reads one bare CBOR item without waiting for the sender to close. Undefined if it closes having sent nothing. */
export async function readCborItem(source: AsyncIterable<{ subarray(): Uint8Array }>): Promise<Uint8Array | undefined> {
  const buffer = Buffer.alloc(MAX_MESSAGE_BYTES);
  const scan = newScan();
  let received = buffer.subarray(0, 0);
  for await (const chunk of source) {
    const part = chunk.subarray().subarray(0, MAX_MESSAGE_BYTES - received.length);
    buffer.set(part, received.length);
    received = buffer.subarray(0, received.length + part.length);
    const length = cborItemLength(received, scan);
    if (length !== undefined) return received.subarray(0, length);
    if (received.length >= MAX_MESSAGE_BYTES) {
      throw new HoldfastError("malformed-message", `The message is longer than ${MAX_MESSAGE_BYTES} bytes.`);
    }
  }
  if (received.length > 0) throw new HoldfastError("malformed-message", "The message is cut short.");
  return undefined;
}
