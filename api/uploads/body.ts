// An upload's body as it arrives. It may take hours, so only silence ends it.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";
import { withBody } from "../http.ts";

export const MAX_SILENCE_MS = 5 * 60_000;
/** A fast sender would otherwise have megabytes hashed in each turn of the event loop, while other requests wait. */
const BYTES_PER_TURN = 64 * 1024;

/** As `withBody`, and drops a client that sends nothing for minutes. Time in which the node is busy does not count. */
export function withUpload<Result>(
  request: Pick<FastifyRequest, "raw">,
  read: (body: AsyncIterable<Uint8Array>) => Promise<Result>,
  maxSilenceMs = MAX_SILENCE_MS,
): Promise<Result> {
  return withBody(request, async (body) => {
    const chunks = body[Symbol.asyncIterator]();
    let takenInTurn = 0;
    async function next(): Promise<IteratorResult<Uint8Array>> {
      if (takenInTurn >= BYTES_PER_TURN) takenInTurn = await nextTurn(0);
      const silence = setTimeout(() => request.raw.destroy(), maxSilenceMs);
      try {
        const result = await chunks.next();
        if (!result.done) takenInTurn += result.value.length;
        return result;
      } catch (cause) {
        throw new HoldfastError("upload-dropped", "The upload broke off before its end.", { cause });
      } finally {
        clearTimeout(silence);
      }
    }
    try {
      return await read({ [Symbol.asyncIterator]: () => ({ next }) });
    } finally {
      // Not awaited: it waits behind a read that a silent client leaves open.
      chunks.return?.().then(
        () => request.raw.resume(),
        () => undefined,
      );
    }
  });
}
