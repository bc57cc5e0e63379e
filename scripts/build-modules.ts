/** Writes a JavaScript module into dist/ for each TypeScript one in the folders that it is given. */
import { globSync } from "node:fs";
import { build, type Plugin } from "esbuild";

/** Only a bundler may change what an import names, so this one bundles, and leaves every import outside. */
const keepApart: Plugin = {
  name: "keep-apart",
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ kind, path }) =>
      kind === "entry-point" ? undefined : { path: path.replace(/^(\..*)\.ts$/, "$1.js"), external: true },
    );
  },
};

await build({
  entryPoints: globSync(process.argv.slice(2).map((folder) => `${folder}/**/*.ts`)),
  outbase: ".",
  outdir: "dist",
  bundle: true,
  treeShaking: false,
  format: "esm",
  platform: "neutral",
  charset: "utf8",
  plugins: [keepApart],
});
