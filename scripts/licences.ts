import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The licences of the packages that these files belong to, to ship with a bundle of them. */
export function licencesOf(files: string[]): string {
  const packages = new Set(files.flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const licences = [...packages].map((folder) => {
    const texts = globSync("{LICEN[SC]E,licen[sc]e}*", { cwd: folder }).map((file) => readFileSync(join(folder, file)));
    const { name, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as Record<string, string>;
    if (texts.length === 0 && !license) throw new Error(`${folder} names no licence.`);
    return `${name}\n\n${texts.join("\n") || license}`;
  });
  return [...new Set(licences)].join("\n\n");
}
