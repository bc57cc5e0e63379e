/**
 * Writes dist/bundles, which is the command as it runs, with the licences of what is in it. Finding and reading
 * hundreds of modules would take half of a command's time.
 */
import { globSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build, type Plugin } from "esbuild";
import { licencesOf } from "./licences.ts";

const FOLDER = "dist/bundles";
/** No package outside the bundle may be handed objects of these, since it would have another copy of their classes. */
const BUNDLED = ["viem", "kysely", "zod", "fastify-type-provider-zod", "commander", "cli-progress", "@noble/hashes"];
/** Settings are only checked with these, and stay text. */
const BUNDLED_FOR_SETTINGS = ["@libp2p/peer-id", "@multiformats/multiaddr"];
/** The modules that load files by their path, and where those must be in the bundle. */
const LOADED_BY_PATH: Record<string, { files: string; into: string }> = {
  "dist/store/migrate.js": { files: "dist/store/migrations/*.js", into: "migrations" },
  "dist/formats/node/hashing-pool.js": { files: "dist/formats/node/hashing-worker.js", into: "." },
};

const packageOf = (specifier: string): string => /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? "";

const onlyListedPackages: Plugin = {
  name: "only-listed-packages",
  setup(bundler) {
    bundler.onResolve({ filter: /^[^.]/ }, ({ path, resolveDir, importer }) => {
      if (!resolveDir.startsWith(join(process.cwd(), "dist"))) return undefined;
      const listed = importer.endsWith("cli/config/kinds.js") ? [...BUNDLED, ...BUNDLED_FOR_SETTINGS] : BUNDLED;
      return listed.includes(packageOf(path)) ? undefined : { external: true };
    });
  },
};

const loadedByPath = Object.values(LOADED_BY_PATH).flatMap(({ files, into }) =>
  globSync(files).map((file) => ({ in: file, out: join(into, basename(file, ".js")) })),
);
const { metafile } = await build({
  entryPoints: [{ in: "dist/cli/main.js", out: "main" }, ...loadedByPath],
  outdir: FOLDER,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  external: ["ws"],
  plugins: [onlyListedPackages],
  // CommonJS packages ask for Node's own modules.
  banner: { js: "const require = process.getBuiltinModule;" },
  metafile: true,
});
const inputs = Object.keys(metafile.inputs);

for (const file of inputs.filter((path) => path.startsWith("dist/") && !(path in LOADED_BY_PATH))) {
  if (/(?<!createRequire\()import\.meta/.test(readFileSync(file, "utf8"))) {
    throw new Error(`${file} looks at its own path; add it to LOADED_BY_PATH in scripts/build-bundles.ts.`);
  }
}

writeFileSync(join(FOLDER, "LICENSES.txt"), licencesOf(inputs));
