import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { AxeBuilder } from "@axe-core/playwright";

const besideBuilder = createRequire(import.meta.resolve("@axe-core/playwright"));
const AXE = readFileSync(besideBuilder.resolve("axe-core/axe.min.js"), "utf8");

/** What axe finds serious or critical. It is loaded once for a document; the builder would load it twice for a check. */
export async function seriousViolations(page) {
  for (const frame of page.frames()) {
    if (!(await frame.evaluate(() => "axe" in globalThis))) await frame.evaluate(`${AXE}\n;undefined`);
  }
  const builder = new AxeBuilder({ page, axeSource: "undefined" }).setLegacyMode();
  const { violations } = await builder.options({ resultTypes: ["violations"], preload: false }).analyze();
  return violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`));
}
