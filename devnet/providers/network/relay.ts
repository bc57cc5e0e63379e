import { connect, type Socket } from "node:net";

export const LOOPBACK = "127.0.0.1";

/**
 * Joins a client to a local port as a long wire would: every byte, and the hang-up, arrives half a round trip late.
 * `opening` is what the client had sent before it was handed over.
 */
export function relay(client: Socket, port: number, roundTripMs: number, opening?: Uint8Array): void {
  const server = connect(port, LOOPBACK);
  if (opening) server.write(opening);
  // Timers count whole milliseconds.
  forward(client, server, Math.ceil(roundTripMs / 2));
  forward(server, client, Math.floor(roundTripMs / 2));
}

function forward(from: Socket, to: Socket, delayMs: number): void {
  // Timers of one length fire in the order in which they were set.
  const later = (action: () => void): void => void (delayMs > 0 ? setTimeout(action, delayMs) : action());
  from.setNoDelay(true);
  from.on("data", (chunk: Buffer) =>
    later(() => {
      if (to.writable && !to.write(chunk)) from.pause();
    }),
  );
  to.on("drain", () => from.resume());
  // A close follows every error.
  from.on("error", () => undefined);
  from.on("close", () => later(() => to.destroySoon()));
}
