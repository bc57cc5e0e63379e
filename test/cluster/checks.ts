// What must hold after a run. Each check gives what is wrong, a sentence for each case.

const sum = (amounts) => amounts.reduce((total, amount) => total + amount, 0n);
const eventsOf = (transactions, name) =>
  transactions.flatMap(({ events }) => events.filter(({ eventName }) => eventName === name).map(({ args }) => args));
const repeated = (names) => [...Map.groupBy(names, (name) => name)].filter(([, all]) => all.length > 1);
/** An upload whose answer was lost may have been taken too. */
const timesAsked = ({ acknowledged, uploads }) => Math.max(acknowledged.length, uploads);

export const CHECKS = {
  "every acknowledged request is proven at its replica target": function* ({ jobs, requestCount }) {
    for (const { cid, target, acknowledged } of jobs) {
      if (acknowledged.length === 0) yield `${cid} has no request on chain`;
      for (const { name, providers, proven } of acknowledged) {
        const copies = Math.min(new Set(providers).size, proven);
        if (copies < target) yield `${name} (${cid}) has ${copies} of ${target} copies`;
      }
    }
    const judged = jobs.flatMap(({ kind, acknowledged }) => (kind === "plain" ? [] : acknowledged)).length;
    if (judged !== requestCount) yield `the chain has ${requestCount} requests, and ${judged} were judged`;
  },

  "every file comes back whole": function* ({ jobs }) {
    for (const { cid, comesBack } of jobs) if (!comesBack) yield `${cid} does not come back`;
  },

  "no aggregate or file has more deals than its target": function* ({ jobs, aggregates, deals }) {
    const funded = Map.groupBy<string, any>(
      deals.filter(({ isFunded }) => isFunded),
      ({ root }) => root,
    );
    const holding = (piece) => aggregates.filter(({ pieces }) => pieces.includes(piece));
    const targets = new Map();
    for (const job of jobs) {
      const homes = holding(job.root).filter(({ root }) => funded.has(root));
      for (const { root } of homes) targets.set(root, Math.max(targets.get(root) ?? 0, job.target));
      if (homes.length > timesAsked(job)) yield `${job.cid} is paid for in ${homes.length} aggregates`;
    }
    for (const [root, { length }] of funded) {
      const target = targets.get(root) ?? 0;
      if (length > target) yield `aggregate ${root} has ${length} funded deals for a target of ${target}`;
    }
  },

  "each acceptance and binding took effect once": function* ({ transactions, requestCount }) {
    const accepted = eventsOf(transactions, "RequestAccepted").map(({ id }) => `the acceptance of request ${id}`);
    const bound = eventsOf(transactions, "ReplicaBound").map(
      ({ id, slot }) => `the binding of request ${id}, slot ${slot}`,
    );
    for (const [what, { length }] of repeated([...accepted, ...bound])) yield `${what} took effect ${length} times`;
    if (accepted.length !== requestCount) yield `${requestCount} requests have ${accepted.length} acceptances`;
  },

  "the oracle has paid for gas and live deals, and has the rest back": function* ({ money, transactions, deals }) {
    const live = deals.filter(({ isLive }) => isLive);
    const gas = sum(transactions.map(({ fee }) => fee));
    const earned = sum(eventsOf(transactions, "EarningsWithdrawn").map(({ amount }) => amount));
    const missing = money.before + earned - gas - sum(live.map(({ value }) => value)) - money.after;
    if (missing !== 0n) yield `${missing} attoFIL of the oracle's are not accounted for`;
    const idle = money.available + money.reserved;
    if (idle !== 0n) yield `${idle} attoFIL lie idle in escrow`;
    for (const { root, protocol, isFunded, isLive } of deals) {
      if (isFunded && !isLive) yield `a ${protocol} deal for ${root} holds money and has no live replica`;
    }
  },

  "no nonce is stuck": function* ({ pending, openCalls }) {
    for (const { from, nonce } of pending) yield `nonce ${nonce} of ${from} is pending`;
    for (const { key, state, reason } of openCalls) yield `the call ${key} is ${state}: ${reason}`;
  },

  "the indexer's tables equal those of a fresh replay": function* ({ tables: { kept, replayed } }) {
    if (replayed.chain_events.length === 0) yield "the replay has no events";
    for (const table of Object.keys(replayed)) {
      const [ours, theirs] = [new Set(kept[table]), new Set(replayed[table])];
      for (const row of ours.difference(theirs)) yield `${table} has a row that the replay lacks: ${row}`;
      for (const row of theirs.difference(ours)) yield `${table} lacks a row of the replay: ${row}`;
    }
  },

  "no node ended unless it was told to": function* ({ mishaps }) {
    yield* mishaps;
  },

  "no log holds a secret": function* ({ logs, secrets }) {
    for (const [node, text] of Object.entries<string>(logs)) {
      for (const [name, secret] of Object.entries<string>(secrets))
        if (text.includes(secret)) yield `${node} logged ${name}`;
    }
  },
};

export const problemsOf = (name, evidence) => [...CHECKS[name](evidence)];
