/** Writes dist/bundles, which the command loads in place of some packages, with the licences of what is in it. */
import { globSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { BUNDLED } from "../cli/bundles.ts";

const FOLDER = "dist/bundles";

const packageOf = (specifier: string): string | undefined => /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0];

for (const file of globSync("dist/**/*.js")) {
  for (const [, specifier = ""] of readFileSync(file, "utf8").matchAll(/(?:from |import\()"([^".][^"]*)"/g)) {
    if (BUNDLED.includes(specifier) || !BUNDLED.map(packageOf).includes(packageOf(specifier))) continue;
    throw new Error(`${file} imports ${specifier}; add that to BUNDLED in cli/bundles.ts.`);
  }
}

const { metafile } = await build({
  entryPoints: Object.fromEntries(BUNDLED.map((specifier) => [specifier, specifier])),
  outdir: FOLDER,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  external: ["ws"],
  metafile: true,
});

const packages = new Set(
  Object.keys(metafile.inputs).map((path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]),
);
const licences = [...packages].map((folder = "") => {
  const [file] = globSync("LICENSE*", { cwd: folder });
  if (!file) throw new Error(`${folder} has no licence file.`);
  return `${folder.split("node_modules/").at(-1)}\n\n${readFileSync(join(folder, file), "utf8")}`;
});
writeFileSync(join(FOLDER, "LICENSES.txt"), [...new Set(licences)].join("\n\n"));
