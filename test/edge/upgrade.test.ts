import { expect } from "chai";
import { sql } from "kysely";
import { LOCAL_SETTINGS as settings } from "../../cli/settings.ts";
import { listProviders } from "../../oracle/providers/list.ts";
import { recordPing } from "../../oracle/providers/pings.ts";
import { migrate } from "../../store/migrate.ts";
import { testLog } from "../support/helpers.ts";
import { releasedDatabase } from "../support/released.ts";

describe("samples from before there were sites", () => {
  let db, close;
  before(async () => {
    ({ db, close } = await releasedDatabase(26));
    await sql`
      insert into providers (id, owner, ping_ms, price, problem, sampled_at)
      values (1000, 1, 35, 7, null, now()), (1001, 2, null, null, 'Silent.', now()), (1002, null, null, null, null, null);
      insert into reputations (provider, tier) values (1000, 1);
      insert into provider_samples values (1000, now(), 4, 3);
    `.execute(db);
    await migrate(db, testLog);
  });
  after(() => close());

  const at = (site) => ({ db, settings, chainId: 314, node: { site } });
  const listed = (site) => listProviders(at(site), { sort: "id", limit: 10, offset: 0 });

  it("are those of `main`", async () => {
    const [near, silent, unasked] = await listed("main");
    expect(near).to.include({ pingMs: 35, tier: 1, uptime: 0.75, price: "7", site: "main" });
    expect(silent).to.include({ pingMs: null, problem: "Silent." });
    expect(unasked).to.include({ sampledAt: null });
    expect((await listed("east"))[0]).to.include({ pingMs: null, tier: null, uptime: null, price: "7" });
  });

  it("stand when another site cannot reach the provider", async () => {
    const failure = { pingMs: null, price: null, problem: "No route." };
    await recordPing(at("east"), 1000, failure);
    expect((await listed("east"))[0]).to.include({ pingMs: null, problem: "No route." });
    expect((await listed("main"))[0]).to.include({ pingMs: 35, price: "7", problem: null });
    await recordPing(at("main"), 1000, failure);
    expect((await listed("main"))[0]).to.include(failure);
  });
});
