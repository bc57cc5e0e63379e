import { pause } from "../abort.ts";

const LONGEST_STINT_MS = 20;

/** For a loop whose blocks may all be at hand. It would wait for nothing, and so give other work no turn. */
export function restNowAndThen(): () => Promise<void> {
  let restedAt = performance.now();
  return async () => {
    if (performance.now() - restedAt < LONGEST_STINT_MS) return;
    await pause(0);
    restedAt = performance.now();
  };
}
