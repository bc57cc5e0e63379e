// Writes dist/web, which the node serves, with the licences of what is in it.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { build, type Plugin } from "vite";
import { licencesOf } from "./licences.ts";

const ROOT = join(import.meta.dirname, "..");
const FOLDER = join(ROOT, "dist", "web");
/** The first with `light-dark()` and `URL.parse`. */
const BROWSERS = ["chrome126", "firefox126", "safari18"];

// A font is in no chunk.
const bundled = [join(ROOT, "node_modules/@fontsource-variable/inter")];
const listModules = (): Plugin => ({
  name: "list-modules",
  renderChunk: (_code, { moduleIds }) => void bundled.push(...moduleIds.filter((id) => !id.startsWith("\0"))),
});

// Whoever installs with another value would get React's development build.
process.env.NODE_ENV = "production";
await build({
  configFile: false,
  envDir: false,
  root: join(ROOT, "web"),
  logLevel: "warn",
  plugins: [listModules()],
  worker: { format: "es", plugins: () => [listModules()] },
  build: {
    outDir: FOLDER,
    emptyOutDir: true,
    target: BROWSERS,
    // The node's policy takes no font or script as data.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1000,
    // "use client" means nothing to an app that has no server side.
    rolldownOptions: {
      onLog: (level, log, print) => (log.code === "MODULE_LEVEL_DIRECTIVE" ? undefined : print(level, log)),
    },
  },
});
writeFileSync(join(FOLDER, "LICENSES.txt"), licencesOf(bundled.sort()));
