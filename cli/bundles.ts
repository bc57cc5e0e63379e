// Finding and reading the hundreds of modules of these packages took most of a command's time, so the build joins them.
import { existsSync } from "node:fs";
import { registerHooks } from "node:module";

/** Every entry point of each that Holdfast uses: one left out would bring in a second copy of its package. */
export const BUNDLED = ["viem", "viem/accounts", "kysely"];

/** Call it before any of them is loaded. It does nothing when run from source, and the SDK never calls it. */
export function useBundles(): void {
  const folder = new URL("../bundles/", import.meta.url);
  const own = new URL("../", import.meta.url).href;
  if (!existsSync(folder)) return;
  registerHooks({
    resolve: (specifier, context, next) =>
      BUNDLED.includes(specifier) && context.parentURL?.startsWith(own)
        ? { url: new URL(`${specifier}.js`, folder).href, format: "module", shortCircuit: true }
        : next(specifier, context),
  });
}
