// Ends the processes that this run has started, however the run itself ends.
import { constants } from "node:os";

const running = new Map();

process.on("exit", () => running.forEach((signal, child) => child.kill(signal)));
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"])
  process.once(name, () => process.exit(128 + constants.signals[name]));

export function owned(child, signal = "SIGKILL") {
  running.set(child, signal);
  return child.once("exit", () => running.delete(child));
}
