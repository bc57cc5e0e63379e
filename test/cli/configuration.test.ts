import { inspect } from "node:util";
import { expect } from "chai";
import { sql } from "kysely";
import { privateKeyToAddress } from "viem/accounts";
import { createLotus } from "../../chain/lotus.ts";
import { NETWORKS } from "../../chain/networks.ts";
import { readDeployment } from "../../cli/deployment-file.ts";
import { checkClaim, claimDirectory, serveClaim } from "../../cli/directory-claim.ts";
import { checkExternalDatabase } from "../../cli/doctor/storage.ts";
import { readEndpoints } from "../../cli/endpoints.ts";
import { oracleAccount } from "../../cli/keys.ts";
import { rpcFor } from "../../cli/network.ts";
import { PRESETS } from "../../cli/presets.ts";
import { CHAIN_ID } from "../../devnet/chain/network.ts";
import { Cursor } from "../../indexer/cursor.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection, scratchFolder, testLog } from "../support/helpers.ts";
import { hostedRpc } from "./proxies.ts";
import { fileWith } from "./support.ts";

const KEY = "5a".repeat(32);
const ADDRESS = privateKeyToAddress(`0x${KEY}`);
const NAMES = ["Replicas", "DealClient", "PinningRequests", "ReplicaBounties", "HoldfastJobs"];
const DEPLOYMENT = { chainId: 314, fromEpoch: 7, contracts: Object.fromEntries(NAMES.map((name) => [name, ADDRESS])) };

/** A text as editors and shells save it. */
function savedForms(text) {
  const little = (each) => Buffer.from(each, "utf16le");
  const marked = `\ufeff${text.replaceAll("\n", "\r\n")} \r\n`;
  return [
    text,
    `\n  ${text}\n\n`,
    marked,
    little(marked),
    little(marked).swap16(),
    little(text),
    little(text).swap16(),
  ];
}

describe("an operator's configuration", () => {
  const fromFile = (path) => oracleAccount({ HOLDFAST_ORACLE_KEY_FILE: path }, 314);

  it("reads a key however it was saved", async () => {
    for (const form of [KEY, `0x${KEY}`, `0X${KEY.toUpperCase()}`, `"0x${KEY}"`].flatMap(savedForms)) {
      expect((await fromFile(fileWith(form))).address).to.equal(ADDRESS);
    }
  });

  it("refuses what is not one key, and never quotes it", async () => {
    const errors = await Promise.all([
      ...["", KEY.slice(2), `${KEY}\n${KEY}`, `${KEY}zz`, "00".repeat(32), "ff".repeat(32)].map((text) =>
        rejection(fromFile(fileWith(text))),
      ),
      rejection(fromFile(`0x${KEY}`)),
      rejection(oracleAccount({ HOLDFAST_ORACLE_KEY: KEY, HOLDFAST_ORACLE_KEY_FILE: fileWith(KEY) }, 314)),
    ]);
    for (const error of errors) {
      expect(error.code).to.equal("invalid-key");
      expect(inspect(error)).to.not.contain(KEY.slice(0, 16));
    }
    expect((await rejection(fromFile(scratchFolder()))).message).to.contain("it is a folder");
  });

  it("reads a deployment however it was saved, and names what is wrong with one", async () => {
    const text = JSON.stringify(DEPLOYMENT, null, 2);
    for (const form of savedForms(text)) expect(await readDeployment(fileWith(form))).to.deep.equal(DEPLOYMENT);
    const told = async (each) => (await rejection(readDeployment(fileWith(each)))).message;
    expect(await told("")).to.contain("it is empty");
    expect(await told(text.slice(0, -5))).to.contain("it is not JSON");
    expect(await told(text.replace(ADDRESS, ADDRESS.slice(0, -1)))).to.contain(
      "its contracts.Replicas is missing or malformed",
    );
  });

  it("takes the user's RPC, then the node's, then the network's, and gives the token only to the first", () => {
    const [own, offered] = ["http://127.0.0.1:1/own", "http://127.0.0.1:1/offered"];
    const env = { HOLDFAST_RPC_URL: ` ${own}\r`, HOLDFAST_RPC_TOKEN: "Bearer abc" };
    expect(rpcFor(314, env, offered)).to.deep.equal({ url: own, token: "abc" });
    expect(rpcFor(314, {}, offered)).to.deep.equal({ url: offered });
    expect(rpcFor(CHAIN_ID, {}, null)).to.deep.equal({ url: NETWORKS.local.rpcUrl });
    expect(() => rpcFor(314, { HOLDFAST_RPC_TOKEN: "abc" }, offered)).to.throw("needs HOLDFAST_RPC_URL");
    expect(() => rpcFor(314, { HOLDFAST_RPC_URL: "ws://127.0.0.1/secret" })).to.throw(
      /^HOLDFAST_RPC_URL is not an http or https URL\.$/,
    );
  });

  it("keeps the RPC's keys out of errors, whether it refuses or is away", async () => {
    const rpc = await hostedRpc();
    const url = `${rpc.url.replace("//", "//me:pa55word-pa55word@")}?apikey=qu3ry-k3y`;
    const ask = () => rejection(createLotus(url, { token: rpc.token }).getBalance({ address: ADDRESS }));
    const refused = await ask().finally(rpc.close);
    expect(refused.message).to.contain("No account for");
    const shown = inspect([refused, await ask()], { depth: null, showHidden: true });
    for (const secret of [rpc.key, rpc.token, "pa55word", "qu3ry-k3y"]) expect(shown).to.not.contain(secret);
  });

  it("needs a public URL on the public networks, and listens on loopback unless told", () => {
    const { settings } = PRESETS.mainnet;
    expect(() => readEndpoints({}, settings)).to.throw("Set HOLDFAST_PUBLIC_URL");
    const env = { HOLDFAST_PUBLIC_URL: "https://pieces.example/", HOLDFAST_GATEWAY_HOST: "[::]" };
    expect(readEndpoints(env, settings)).to.deep.equal({
      apiHost: "127.0.0.1",
      gatewayHost: "::",
      publicUrl: "https://pieces.example",
      publicRpcUrl: undefined,
    });
    expect(() => readEndpoints({ ...env, HOLDFAST_API_HOST: "0.0.0.0:80" }, settings)).to.throw("not an IP address");
    expect(() => readEndpoints({ HOLDFAST_PUBLIC_URL: "https://pieces.example/?a" }, settings)).to.throw("no query");
  });

  it("lets a directory's deployment gain a contract, and not change chain", async () => {
    const dir = scratchFolder();
    await claimDirectory(dir, serveClaim(DEPLOYMENT, ADDRESS));
    const grown = { ...DEPLOYMENT, contracts: { ...DEPLOYMENT.contracts, DataDAO: ADDRESS } };
    await claimDirectory(dir, serveClaim(grown, ADDRESS));
    const { message } = await rejection(checkClaim(dir, serveClaim({ ...grown, chainId: 314159 }, ADDRESS)));
    expect(message).to.contain("holds data for chain 314, not 314159");
  });

  it("lets a database's deployment gain a contract, and the doctor refuses another's or a newer one", async () => {
    const { db, url, close } = await freshDatabase();
    try {
      const grown = { ...DEPLOYMENT, contracts: { ...DEPLOYMENT.contracts, DataDAO: ADDRESS } };
      await Cursor.open(db, DEPLOYMENT);
      await Cursor.open(db, grown);
      const check = (deployment) => checkExternalDatabase(url, deployment, testLog);
      expect((await check(grown)).message).to.contain("is indexed to epoch 6");
      expect((await rejection(check(DEPLOYMENT))).message).to.contain("other contracts (DataDAO at");
      await sql`insert into kysely_migration values ('999-later', '')`.execute(db);
      expect((await rejection(check(grown))).code).to.equal("newer-database");
    } finally {
      await close();
    }
  });
});
