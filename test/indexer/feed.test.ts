import { expect } from "chai";
import * as fc from "fast-check";
import { EventFeed } from "../../indexer/feed.ts";
import { insertEvents, replaceEvents } from "../../indexer/journal.ts";
import { describeEvent } from "../../indexer/listing.ts";
import { freshDatabase } from "../support/database.ts";
import { eventsIn, useChain } from "./support.ts";

describe("the event feed", () => {
  const world = useChain();

  it("leaves a follower with the events that stand after a deep reorg", async () => {
    const watcher = await world.watch();
    const feed = new EventFeed(watcher.db, 10);
    let [last, held] = [0, []];
    async function follow() {
      while (last < (await feed.latestId())) {
        const news = await feed.next(last, {}, AbortSignal.timeout(30_000));
        last = news.last;
        for (const { event, retraction } of news.entries) {
          if (event) held.push(event);
          else held = held.filter(({ epoch }) => epoch < retraction.fromEpoch || epoch > retraction.toEpoch);
        }
      }
      expect(held).to.deep.equal((await eventsIn(watcher.db)).map(describeEvent));
      return held.map(({ transactionHash }) => transactionHash);
    }

    const kept = await world.pin();
    await world.confirm(watcher);
    const lost = await world.pin();
    await world.confirm(watcher);
    expect(await follow()).to.include.members([kept.hash, lost.hash]);

    await world.chain.reorg(3, { dropMessages: true });
    const other = await world.pin();
    await world.confirm(watcher);
    expect(await follow())
      .to.include.members([kept.hash, other.hash])
      .and.not.include(lost.hash);
  });
});

describe("the IDs of the event feed", () => {
  const blockOf = (epoch, length) =>
    Array.from({ length }, (_, logIndex) => ({
      ...{ epoch, blockHash: "0x1", transactionHash: "0x2", transactionIndex: 0, logIndex },
      ...{ contract: "Replicas", name: logIndex % 3 === 0 ? "Rare" : "Common", args: {} },
    }));

  it("count the events one by one, and a follower can go on from any", async () => {
    const { db, close } = await freshDatabase();
    try {
      const [first, second, third, late] = [blockOf(1, 3), blockOf(2, 2), blockOf(4, 430), blockOf(2, 5)];
      await insertEvents(db, [...first, ...second, ...third]);
      await replaceEvents(db, late);
      const written = [...first, ...second, ...third, { retraction: { fromEpoch: 2, toEpoch: 2 } }, ...late];
      const standing = written.map((each, at) => ({ ...each, id: at + 1 })).toSpliced(first.length, second.length);

      const feed = new EventFeed(db, 10);
      expect(await feed.latestId()).to.equal(written.length);
      async function check(after, name) {
        const got = [];
        for (let last = after; last < written.length;) {
          const news = await feed.next(last, { name }, AbortSignal.timeout(30_000));
          got.push(
            ...news.entries.map(({ id, event, retraction }) => [id, retraction ?? [event.epoch, event.position]]),
          );
          last = news.last;
        }
        const due = standing.filter((each) => each.id > after && (each.retraction || !name || each.name === name));
        expect(got).to.deep.equal(
          due.map(({ id, epoch, logIndex, retraction }) => [id, retraction ?? [epoch, logIndex]]),
        );
      }
      const property = fc.asyncProperty(fc.nat(written.length - 1), fc.constantFrom(undefined, "Rare"), check);
      const examples = [0, 2, 4, 235, 435, 436, 440].map((after) => [after, undefined]);
      await fc.assert(property, { seed: 1, numRuns: 20, examples });
    } finally {
      await close();
    }
  });
});
