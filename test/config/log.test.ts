import { spawnSync } from "node:child_process";
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { createServer } from "../../api/http.ts";
import { accountOf } from "../../cli/keys.ts";
import { logFileAt, openLog } from "../../cli/log.ts";
import { findPorts } from "../../cli/ports.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { KEY_PREFIX } from "../../client/limits.ts";
import { relayLog } from "../../store/postgres/log-relay.ts";
import { connectDatabase } from "../../store/database.ts";
import { scratchFolder, until } from "../support/helpers.ts";

function collected({ rpc, ...settings } = {}) {
  const lines = [];
  const destination = { write: (line) => lines.push(JSON.parse(line)) };
  return { lines, log: openLog({ settings: { ...LOCAL_SETTINGS, ...settings }, rpc, destination }) };
}

describe("a node's log", () => {
  it("hides secrets wherever they stand, and leaves hashes and names", () => {
    const key = "5ec7e7ab".repeat(8);
    accountOf(key, "the test");
    const rpc = { url: "https://a.example/5ec7e7-path", fallbacks: [{ url: "https://b.example", token: '5ec7e7"2' }] };
    const { log, lines } = collected({ rpc, databaseUrl: "postgres://me:5ec7e7-db@db.example/x" });
    const texts = [
      ...[`0x${key}`, rpc.url, rpc.fallbacks[0].token, "5ec7e7-db", KEY_PREFIX + "5ec7e7cd".repeat(8)],
      ...["redis://:5ec7e7@cache", "Bearer 5ec7e7-other", "/up?a=1&X-Amz-Signature=5ec7e7", "eyJhbGciOiJI.5ec7e7.x"],
    ];
    for (const text of texts)
      log.child({ text }).error({ list: [{ text }], err: new Error(`At ${text} it failed`) }, text);
    log.info({ headers: { Authorization: "5ec7e7" }, rpcToken: "5ec7e7", privateKey: "5ec7e7" }, "Fields");
    expect(lines).to.have.length(texts.length + 1);
    expect(JSON.stringify(lines)).to.not.contain("5ec7e7");
    expect(lines[1].err.message).to.equal("At https://a.example/[hidden] it failed");

    const plain = { key: "accept/1", hash: `0x${"ab".repeat(32)}`, reason: "Bearer credentials of a@b.example" };
    log.warn(plain, "Kept");
    expect(lines.at(-1)).to.include({ ...plain, level: 40, msg: "Kept", pid: process.pid });
  });

  it("gives a client the ID under which its failed request is logged", async () => {
    const { log, lines } = collected();
    await using server = createServer(log);
    server.get("/fine", () => "ok").get("/files/:name", () => Promise.reject(new Error("Broken")));
    const base = await server.listen({ host: "127.0.0.1", port: 0 });
    async function linesOf(path, headers = {}) {
      const id = (await fetch(base + path, { headers })).headers.get("x-request-id");
      await until("it is logged", () => lines.some(({ reqId, status }) => reqId === id && status));
      return lines.filter(({ reqId }) => reqId === id);
    }
    await fetch(`${base}/fine`);
    const [cause, answer] = await linesOf("/files/diary.txt");
    expect(cause.err.message).to.equal("Broken");
    expect(answer).to.include({ level: 40, method: "GET", route: "/files/:name", status: 500, code: "internal" });
    expect((await linesOf("/files/%ff"))[0]).to.include({ level: 30, status: 400 });
    expect((await linesOf("/no", { "x-request-id": "from-the-proxy" }))[0]).to.include({ reqId: "from-the-proxy" });
    expect((await linesOf("/no", { "x-request-id": '"} {' }))[0].reqId).to.have.length(36);
    expect(JSON.stringify(lines)).to.not.match(/diary|\/fine/);
  });

  it("answers 503 while the database is away, and logs no password", async () => {
    const { log, lines } = collected();
    const { port } = await findPorts(scratchFolder(), 0, { port: "127.0.0.1" });
    const db = connectDatabase(`postgres://user:hunter2@127.0.0.1:${port}/none`, log);
    await using server = createServer(log);
    server.get("/", () => db.selectFrom("nodes").selectAll().execute());
    const reply = await server.inject("/");
    await db.destroy();
    expect([reply.statusCode, reply.json().error.code]).to.deep.equal([503, "internal"]);
    expect(JSON.stringify(lines)).to.contain("ECONNREFUSED").and.not.contain("hunter2");
  });

  it("has a warning and a crash as JSON, and nothing else", () => {
    const script = `
      import { logProcessEvents, openLog } from ${JSON.stringify(import.meta.resolve("../../cli/log.ts"))};
      logProcessEvents(openLog({ settings: { logLevel: "info" } }), { instead: true });
      process.emitWarning("Careful");
      setImmediate(() => Promise.reject(new Error("At redis://:5ec7e7@cache")));`;
    const { status, stderr } = spawnSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" });
    const lines = stderr
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(lines.map(({ level, err }) => `${level} ${err.message}`)).to.deep.equal([
      "40 Careful",
      "60 At redis://[hidden]@cache",
    ]);
    expect(status).to.equal(1);
  });

  it("takes Postgres's whole lines once, without its statements", async () => {
    const { log, lines } = collected();
    const path = join(scratchFolder(), "log");
    const prefix = "2026-01-01 00:00:00.000 UTC [7]";
    appendFileSync(path, `${prefix} WARNING:  first\n${prefix} STATEMENT:  select 'private'\n${prefix} PANIC:  sec`);
    const catchUp = relayLog(path, log);
    await catchUp();
    appendFileSync(path, "ond\n");
    await catchUp();
    expect(lines.map(({ level, source, msg }) => `${level} ${source} ${msg}`)).to.deep.equal([
      "40 postgres first",
      "50 postgres second",
    ]);
  });

  it("outlasts a full disk", function () {
    if (!existsSync("/dev/full")) this.skip();
    const log = openLog({ settings: LOCAL_SETTINGS, destination: logFileAt("/dev/full") });
    expect(() => log.error("No room")).to.not.throw();
  });
});
