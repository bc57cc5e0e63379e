import { readFileSync } from "node:fs";
import { parser } from "@prometheus-io/lezer-promql";
import { expect } from "chai";
import { parse } from "yaml";
import { takeUpkeepReadings } from "../../oracle/stats/upkeep-readings.ts";
import { until } from "../support/helpers.ts";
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

describe("the alert rules", () => {
  const page = (name) => readFileSync(new URL(`../../docs/${name}`, import.meta.url), "utf8");
  const rules = parse(page("alerts.yaml")).groups.flatMap((group) => group.rules);

  it("name only metrics, labels and values that a node has", async () => {
    const { node } = await sharedWorld();
    let lines;
    await until("the chain and the disk have been read", async () => {
      lines = (await (await fetch(`${node.api}/metrics`)).text()).split("\n");
      const starts = ['rpc_up{endpoint="1"} 1', "wallet_balance_fil", "disk_free", "http_requests_total"];
      return starts.every((start) => lines.some((line) => line.startsWith(`holdfast_${start}`)));
    });
    const seriesOf = (metric) => lines.filter((line) => line.split(/[{ ]/)[0] === metric);
    for (const { expr, annotations } of rules) {
      const { metrics, labels, pairs } = read({
        expr,
        legendFormat: annotations.summary.replace(/ \$labels\.(\w+) /g, "$1"),
      });
      // Prometheus adds these.
      for (const metric of metrics.filter((name) => name !== "up")) expect(seriesOf(metric), metric).to.not.be.empty;
      const parts = [...labels.map((label) => `${label}=`), ...pairs].filter(
        (part) => !/^(job|instance)=|~/.test(part),
      );
      for (const part of parts) expect(metrics.flatMap(seriesOf).join(), expr).to.contain(part);
    }
  });

  it("see an old call, a task that no worker takes, and a cluster whose nodes are gone", async () => {
    const { context } = (await sharedWorld()).node;
    await until("both leases are held", async () => {
      const { heldLeases, nodesByRole } = await takeUpkeepReadings(context);
      return heldLeases.indexer + heldLeases.signer === 2 && nodesByRole.deals === 1;
    });
    // Never committed, so the node acts on none of it.
    const db = await context.db.startTransaction().execute();
    try {
      const longAgo = new Date(Date.now() - 7200_000);
      const call = { key: "old", sender: "0x00", data: new Uint8Array(), value: "0", createdAt: longAgo };
      await db.insertInto("outboxCalls").values(call).execute();
      const running = { claim: crypto.randomUUID(), claimedUntil: new Date(Date.now() + 3600_000) };
      const tasks = [{ kind: "offload" }, { kind: "reload", ...running }];
      await db
        .insertInto("tasks")
        .values(tasks.map((task) => ({ ...task, subject: 1e9, dueAt: longAgo })))
        .execute();
      await db.updateTable("nodes").set({ seenAt: longAgo }).execute();
      await db.updateTable("leases").set({ heldUntil: longAgo }).execute();
      const { oldestCalls, longestTaskWaits, nodesByRole, heldLeases } = await takeUpkeepReadings({ ...context, db });
      expect(Math.min(oldestCalls.queued, longestTaskWaits.offload)).to.be.above(3600);
      expect(Math.max(oldestCalls.sent, longestTaskWaits.reload)).to.be.below(3600);
      expect([nodesByRole.deals, heldLeases.indexer, heldLeases.signer]).to.deep.equal([0, 0, 0]);
    } finally {
      await db.rollback().execute();
    }
  });

  it("each link to a section of the runbook", () => {
    const anchors = [...page("runbook.md").matchAll(/^### (\w+)$/gm)].map(
      ([, title]) => `runbook.md#${title.toLowerCase()}`,
    );
    expect(anchors).to.include.members(rules.map(({ annotations }) => annotations.runbook));
  });
});
