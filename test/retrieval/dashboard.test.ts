import { readFileSync } from "node:fs";
import { parser } from "@prometheus-io/lezer-promql";
import { expect } from "chai";
import { sharedWorld } from "./support.ts";

const dashboard = JSON.parse(readFileSync(new URL("../../docs/grafana-dashboard.json", import.meta.url), "utf8"));
const targets = dashboard.panels.flatMap((panel) => panel.targets ?? []);

/** What a query names, by Prometheus's own grammar. */
function read({ expr, legendFormat }) {
  const text = expr.replaceAll("$__rate_interval", "5m");
  const named = { metrics: [], labels: [...legendFormat.matchAll(/{{(\w+)}}/g)].map(([, label]) => label), pairs: [] };
  parser.parse(text).iterate({
    enter({ name, type, from, to }) {
      expect(type.isError, `${expr} at ${from}`).to.equal(false);
      if (name === "Identifier") named.metrics.push(text.slice(from, to));
      if (name === "LabelName") named.labels.push(text.slice(from, to));
      if (name === "UnquotedLabelMatcher") named.pairs.push(text.slice(from, to).replace("!=", "="));
    },
  });
  return named;
}

describe("the Grafana dashboard", () => {
  let scrape;
  const seriesOf = (metric) => scrape.split("\n").filter((line) => line.split(/[{ ]/)[0] === metric);
  before(async () => void (scrape = await (await fetch(`${(await sharedWorld()).node.api}/metrics`)).text()));

  it("names only metrics, labels and values that a node has", () => {
    expect(targets).to.not.be.empty;
    for (const target of targets) {
      const { metrics, labels, pairs } = read(target);
      expect(metrics, target.expr).to.not.be.empty;
      for (const metric of metrics) expect(seriesOf(metric), metric).to.not.be.empty;
      // Prometheus adds the instance.
      const parts = [...labels.map((label) => `${label}=`), ...pairs].filter((part) => !part.startsWith("instance="));
      for (const part of parts) expect(metrics.flatMap(seriesOf).join(), target.expr).to.contain(part);
    }
    const { query } = dashboard.templating.list.find(({ name }) => name === "instance");
    expect(seriesOf(/\((\w+),/.exec(query)[1])).to.not.be.empty;
  });

  it("shows every metric of retrieval, and the manual lists each", () => {
    const all = [...scrape.matchAll(/^# TYPE (holdfast_retrieval_\w+)/gm)].map(([, name]) => name);
    const shown = targets.flatMap((target) => read(target).metrics).map((name) => name.replace(/_bucket$/, ""));
    expect([...new Set(shown)]).to.have.members(all);
    const page = readFileSync(new URL("../../docs/retrieval.md", import.meta.url), "utf8");
    for (const name of all) expect(page).to.contain(`\`${name.replace("holdfast_retrieval_", "")}\``);
  });
});
