import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { expect } from "chai";
import { privateKeyToAddress } from "viem/accounts";
import { listChecks } from "../../cli/doctor/checks.ts";
import { readEndpoints } from "../../cli/endpoints.ts";
import { oracleAccount } from "../../cli/keys.ts";
import { networkNamed, rpcFor } from "../../cli/network.ts";
import { PRESETS } from "../../cli/presets.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";
import { load, shown, told } from "./support.ts";

describe("the sources of settings", () => {
  it("are the file, then the environment, then flags", async () => {
    const file = "max_size: 1 KiB\nfree_size: 1 KiB\nfree_total: 1 KiB\nport: 1";
    const env = { HOLDFAST_MAX_SIZE: " ", HOLDFAST_FREE_SIZE: "2KiB", HOLDFAST_FREE_TOTAL: "2KiB", HOLDFAST_PORT: "2" };
    const set = ["free_total=9", "free_total = 3 KiB", "port=3"];
    expect(await shown(file, env, { set, port: 0 })).to.deep.include({
      free_duration: { value: "1y", source: "default", from: null },
      max_size: { value: "1 KiB", source: "file", from: "line 1" },
      free_size: { value: "2 KiB", source: "environment", from: "HOLDFAST_FREE_SIZE" },
      free_total: { value: "3 KiB", source: "flag", from: "--set" },
      port: { value: "0", source: "flag", from: "--port" },
    });
  });

  it("let --set give a list, empty one, or bring a default back", async () => {
    const set = ["max_size=", "bitswap_listen=", "deny_providers=[f01, f02]"];
    const settings = await shown("max_size: 1", {}, { set });
    expect(settings.max_size).to.include({ value: "1 TiB", source: "default" });
    expect(settings.bitswap_listen.value).to.deep.equal([]);
    expect(settings.deny_providers.value).to.deep.equal(["f01", "f02"]);
  });

  it("are each named in a refusal as the user gave them", async () => {
    const set = (...assignments) => told("", {}, { set: assignments });
    expect(await set("max-size=big")).to.match(/^max-size \(--set\): "big" is not a size/);
    expect(await set("prot=1")).to.equal("prot (--set) is not a setting; did you mean port?");
    expect(await set("port")).to.contain("--set takes KEY=VALUE");
    expect(await told("max_size: big", { HOLDFAST_MAX_SIZE: "1" })).to.contain("max_size (FILE, line 1)");

    const [least, most] = [{ HOLDFAST_MIN_AGGREGATE_SIZE: "64GiB" }, { HOLDFAST_MAX_AGGREGATE_SIZE: "1GiB" }];
    expect(await told("", { ...least, ...most })).to.equal(
      "HOLDFAST_MIN_AGGREGATE_SIZE is larger than HOLDFAST_MAX_AGGREGATE_SIZE.",
    );
    expect(await told("minAggregateSize: 2 GiB", most)).to.equal(
      "minAggregateSize (FILE, line 1) is larger than HOLDFAST_MAX_AGGREGATE_SIZE.",
    );
    expect(await told("rpc_token: abc")).to.equal("rpc_token (FILE, line 1) needs rpc_url, the node that it is for.");
    const empty = await load("");
    expect(() => readEndpoints(empty, PRESETS.mainnet.settings)).to.throw("Set public_url to");
  });

  it("keep an RPC's token from a URL that overrides its own", async () => {
    const [own, other] = ["http://127.0.0.1:1/own", "http://127.0.0.1:1/other"];
    const rpc = async (...sources) => rpcFor(314, await load(...sources));
    const both = `rpc_url: ${own}\nrpc_token: abc`;
    expect(await rpc(both)).to.deep.equal({ url: own, token: "abc" });
    expect(await rpc(both, { HOLDFAST_RPC_URL: other })).to.deep.equal({ url: other, token: undefined });
    expect(await rpc(both, { HOLDFAST_RPC_TOKEN: "def" })).to.deep.equal({ url: own, token: "def" });
    const flagged = await rpc("", { HOLDFAST_RPC_TOKEN: "def" }, { set: [`rpc_url=${other}`] });
    expect(flagged).to.deep.equal({ url: other, token: "def" });
  });

  it("rank the oracle's key in the environment above the file's, and below a flag's", async () => {
    const [saved, exported] = [`0x${"5a".repeat(32)}`, `0x${"6b".repeat(32)}`];
    const path = join(scratchFolder(), "oracle.key");
    writeFileSync(path, saved);
    const oracle = async (...sources) => (await oracleAccount(await load(...sources), 314)).address;
    const env = { HOLDFAST_ORACLE_KEY: exported };
    expect(await oracle(`oracle_key_file: ${path}`)).to.equal(privateKeyToAddress(saved));
    expect(await oracle(`oracle_key_file: ${path}`, env)).to.equal(privateKeyToAddress(exported));
    expect(await oracle("", env, { set: [`oracle_key_file=${path}`] })).to.equal(privateKeyToAddress(saved));
  });

  it("show no secret", async () => {
    for (const [key, given, hidden] of [
      ["rpc_url", "https://me:5ec7e7@rpc.example/5ec7e7?key=5ec7e7", "https://***@rpc.example/***?***"],
      ["rpc_url", "http://127.0.0.1:1234/rpc/v1", "http://127.0.0.1:1234/rpc/v1"],
      ["database_url", "postgres://me:5ec7e7@db:5432/name?password=5ec7e7", "postgres://***@db:5432/name?***"],
      ["database_url", "postgres://me:12/5ec7e7@db/name", "postgres://***"],
      ["redis_url", "redis://:5ec7e7@cache", "redis://***@cache"],
      ["public_rpc_url", "https://rpc.example/?key=5ec7e7", "https://rpc.example/?***"],
    ]) {
      expect((await shown(`${key}: ${given}`))[key].value).to.equal(hidden);
    }
    const sources = ["rpc_url: http://127.0.0.1:1\nrpc_token: 5ec7e7", { HOLDFAST_ORACLE_KEY: "5ec7e7" }];
    expect((await shown(...sources)).rpc_token.value).to.equal("***");
    expect(inspect(await load(...sources), { depth: null, showHidden: true })).to.not.contain("5ec7e7");
  });

  it("leave a bad variable to the doctor's check that needs it", async () => {
    const env = { HOLDFAST_REDIS_URL: "cache:6379", HOLDFAST_DATABASE_URL: "db", HOLDFAST_RPC_URL: "ws://127.0.0.1" };
    const checks = listChecks(networkNamed("local", env), scratchFolder(), 0, env);
    const failure = async (name) => (await rejection(checks.find((check) => check.name === name).run())).message;
    expect(await failure("queue")).to.contain("HOLDFAST_REDIS_URL: The queue's URL must start with");
    expect(await failure("database")).to.contain("HOLDFAST_DATABASE_URL: The database URL must look like");
    expect(await failure("rpc")).to.equal("HOLDFAST_RPC_URL is not an http or https URL.");
  });
});
