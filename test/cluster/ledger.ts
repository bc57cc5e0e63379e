// The chain's blocks and message pool, read from its own journal, since no RPC method lists the pool.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { Ledger } from "../../devnet/chain/ledger.ts";

/** Gives a function that returns the canonical blocks and the pending messages as they are now. */
export function followLedger(path) {
  const ledger = new Ledger();
  const hashes = new Set<any>();
  let position = 0;
  return () => {
    const file = openSync(path, "r");
    const news = Buffer.alloc(fstatSync(file).size - position);
    readSync(file, news, { position });
    closeSync(file);
    const whole = news.subarray(0, news.lastIndexOf("\n") + 1);
    position += whole.length;
    for (const line of whole.toString().split("\n").slice(0, -1)) {
      const entry = JSON.parse(line);
      ledger.apply(entry);
      if (entry.type === "message") hashes.add(entry.message.hash);
    }
    return {
      blocks: ledger.blocks,
      pending: [...hashes].flatMap((hash) => ledger.pool.get(hash) ?? []),
      message: (hash) => ledger.message(hash),
    };
  };
}
