import { expect } from "chai";
import { EventFeed } from "../../indexer/feed.ts";
import { describeEvent } from "../../indexer/listing.ts";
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
