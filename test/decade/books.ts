// Adds up a contract's money from the chain's history, apart from what the contract says that it holds.
import { until } from "../support/helpers.ts";

export const sum = (amounts) => amounts.reduce((total, amount) => total + amount, 0n);

/** What came in with the transactions that called the contract, and the sums in its events. */
export async function historyOf({ lotus, db, api }, contract) {
  const head = await lotus.getBlockNumber({ cacheTime: 0 });
  await until("every event is indexed", async () => (await api.health()).indexedEpoch >= head);
  const events = await db.selectFrom("chainEvents").selectAll().where("contract", "=", contract).execute();
  const hashes = [...new Set(events.map(({ transactionHash }) => transactionHash))];
  const calls = await Promise.all(hashes.map((hash) => lotus.getTransaction({ hash })));
  return {
    deposits: sum(calls.map(({ value }) => value)),
    total: (name, field = "amount") =>
      sum(events.flatMap((event) => (event.name === name ? BigInt(event.args[field]) : []))),
  };
}
