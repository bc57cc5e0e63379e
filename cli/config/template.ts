// The file that `holdfast config init` writes.
import type { NetworkName } from "../../chain/networks.ts";
import { defaultsOf, type Printed, printed } from "./effective.ts";
import { SECTIONS } from "./table.ts";

/** Only a chosen network is set. The rest is commented out, so that a later release's defaults still apply. */
export function configTemplate(chosen: NetworkName | undefined): string {
  const network = chosen ?? "local";
  const defaults = defaultsOf(network);
  const sections = SECTIONS.flatMap(({ title, definitions }) => [
    `\n## ---- ${title} ----`,
    ...definitions.map((definition) => {
      const { name, key, description } = definition;
      const line = `${key}: ${yamlOf(printed(definition, defaults))}`.trimEnd();
      return `\n## ${description}.\n${name === "network" && chosen ? line : `# ${line}`}`;
    }),
  ]);
  return [
    `## Holdfast's configuration, with the defaults for ${network}. To change one, remove the # before its key.`,
    "## Variables override this file (max_size is HOLDFAST_MAX_SIZE), and --set KEY=VALUE overrides both.",
    "## Write sizes, times and amounts with their units: 1 GiB, 2m30s, 180d, 0.05 FIL.",
    "## Relative paths start in this file's folder. `holdfast config show` prints what is in effect.",
    ...sections,
    "",
  ].join("\n");
}

/** No default needs quotes. */
function yamlOf(value: Printed): string {
  return Array.isArray(value) ? `[${value.join(", ")}]` : (value ?? "");
}
