import { once } from "node:events";
import type { Server, ServerResponse } from "node:http";

const OWN_LISTENERS = 2;

/**
 * Gives a function that stops the server from listening, and resolves when the requests under way have their answers.
 * A refused connection tells a proxy that it is safe to try another node.
 */
export function watchForDraining(server: Server): () => Promise<void> {
  const open = new Set<ServerResponse>();
  let isDraining = false;
  const endConnectionAfter = (response: ServerResponse): void => {
    if (!response.headersSent) response.setHeader("connection", "close");
  };
  server.prependListener("request", (_request, response) => {
    open.add(response);
    // A download already has as many as Node allows without a warning.
    response.setMaxListeners(response.getMaxListeners() + OWN_LISTENERS);
    response.once("close", () => open.delete(response));
    if (isDraining) endConnectionAfter(response);
  });

  return async () => {
    isDraining = true;
    server.close();
    for (const response of open) {
      // It never ends, and its client resumes elsewhere from the last ID.
      if (response.getHeader("content-type") === "text/event-stream") response.destroy();
      else endConnectionAfter(response);
    }
    // The set's iterator also meets those that are added meanwhile.
    for (const response of open) await once(response, "close").catch(() => undefined);
  };
}
