// A run's figures, as lines of text.
import { availableParallelism } from "node:os";
import { sql } from "kysely";
import { table } from "../../cli/terminal.ts";
import { formatBytes } from "../../formats/units.ts";
import { STAGES } from "./stages.ts";

const counted = (items, nameOf) =>
  [...Map.groupBy(items, nameOf)].map(([name, all]) => [name, String(all.length)]).sort();
const section = (title, rows) => ["", title, ...table(rows)];

export async function describeRun({ db }, { evidence, landed, clients, seconds }) {
  const { jobs, requestCount, deals, aggregates, transactions } = evidence;
  const byMethod = [...Map.groupBy(transactions, ({ method }: any) => method)].map(([method, all]: any) => {
    const gas = all.reduce((sum, each) => sum + each.gas, 0n);
    return [method, all.length, all.filter(({ succeeded }) => !succeeded).length, gas, gas / BigInt(all.length)];
  });
  const [{ serverVersion }] = (await sql<any>`show server_version`.execute(db)).rows;
  return [
    ...section("Run", [
      ["Wall time", `${seconds.all} s, of which ${seconds.faults} s under faults`],
      ["Machine", `${availableParallelism()} cores, Node ${process.versions.node}, Postgres ${serverVersion}`],
      ["Files", `${jobs.length}, of ${formatBytes(clients.jobs.reduce((sum, { size }) => sum + size, 0))}`],
      ...counted(jobs, ({ kind }) => `  ${kind}`),
      ["Requests on chain", String(requestCount)],
      ["Copies asked for", String(jobs.reduce((sum, { target }) => sum + target, 0))],
      ["Aggregates", String(aggregates.length)],
    ]),
    ...section(
      `Faults: ${landed.length}`,
      counted(landed, ({ kind }) => kind),
    ),
    ...section(
      "Faults that landed while work was",
      Object.keys(STAGES).map((stage) => [stage, String(landed.filter(({ busy }) => busy.includes(stage)).length)]),
    ),
    ...section(
      "Retries by clients",
      Object.entries(clients.retries).map((row) => row.map(String)),
    ),
    ...section(
      "Deals paid for",
      counted(deals, ({ protocol, isLive }) => `${protocol}, ${isLive ? "live" : "refunded"}`),
    ),
    ...section(
      `The oracle's transactions: ${transactions.length}, in EVM gas`,
      [["Method", "Count", "Reverted", "Gas", "Each"], ...byMethod.sort()].map((row) => row.map(String)),
    ),
    ...section("Database, with indexes", [["Table", "Rows", "Size"], ...(await tableSizes(db))]),
  ];
}

async function tableSizes(db) {
  const { rows } = await sql<any>`
    select relname, pg_total_relation_size(relid) as bytes from pg_stat_user_tables order by bytes desc
  `.execute(db);
  const sizes = [];
  for (const { relname, bytes } of rows) {
    const [{ count }] = (await sql<any>`select count(*) from ${sql.table(relname)}`.execute(db)).rows;
    if (count > 0) sizes.push([relname, String(count), formatBytes(bytes)]);
  }
  return [...sizes, ["All", "", formatBytes(rows.reduce((sum, { bytes }) => sum + bytes, 0))]];
}
