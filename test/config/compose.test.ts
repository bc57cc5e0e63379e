import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect } from "chai";
import { parse } from "yaml";
import { loadConfiguration } from "../../cli/config/load.ts";
import { DEFINITIONS } from "../../cli/config/table.ts";
import { readEndpoints } from "../../cli/endpoints.ts";
import { PRESETS } from "../../cli/presets.ts";
import { readSettings } from "../../cli/settings.ts";
import { ROLES } from "../../formats/roles.ts";
import { scratchFolder } from "../support/helpers.ts";

const root = join(import.meta.dirname, "../..");
const read = (name) => readFileSync(join(root, name), "utf8");
const filledIn = read("compose.yaml").replace(/\$\{\w+(?::-([^}]*))?[^}]*\}/g, (_, usual) => usual ?? "example.org");
const compose = parse(filledIn, { merge: true });

describe("the container files", () => {
  let folder, nodes;
  before(async () => {
    folder = join(scratchFolder(), "secrets");
    execFileSync(join(root, "docker/make-secrets.sh"), [folder]);
    const ofImage = Object.fromEntries(
      [...read("Dockerfile").matchAll(/(HOLDFAST_\w+)=(\S+)/g)].map((it) => it.slice(1)),
    );
    nodes = [];
    for (const service of Object.values(compose.services).filter(({ build }) => build)) {
      expect(service.command.slice(0, 2)).to.deep.equal(["serve", "--role"]);
      const env = { ...ofImage, ...service.environment };
      const flags = { role: service.command.slice(2), config: join(folder, basename(env.HOLDFAST_CONFIG)) };
      const configuration = await loadConfiguration(flags, env);
      const settings = readSettings(PRESETS[configuration.get("network")].settings, configuration);
      nodes.push({ ...service, env, settings, endpoints: readEndpoints(configuration, settings) });
    }
  });

  it("give each node settings that it takes, shared stores, and time to drain", () => {
    const known = ["HOLDFAST_DIR", "HOLDFAST_CONFIG", ...DEFINITIONS.map(({ variable }) => variable)];
    expect(nodes).to.have.length(5);
    for (const { env, settings, endpoints, stop_grace_period: grace } of nodes) {
      expect(known).to.include.members(Object.keys(env));
      expect(endpoints).to.include({ apiHost: "0.0.0.0", gatewayHost: "0.0.0.0" });
      const hosts = [settings.databaseUrl, settings.redisUrl, settings.s3Endpoint].map((url) => new URL(url).hostname);
      expect(compose.services).to.include.keys(hosts);
      expect(new URL(settings.databaseUrl).password).to.equal(readFileSync(join(folder, "postgres-password"), "utf8"));
      expect(settings.s3SecretKey).to.equal(readFileSync(join(folder, "s3-secret-key"), "utf8"));
      expect(parseInt(grace) * 1000).to.be.above(settings.drainMs);
    }
    expect(new Set(nodes.flatMap(({ volumes }) => volumes)).size).to.equal(nodes.length);
  });

  it("have every role twice, and the key only where deals are made", () => {
    for (const role of ROLES) {
      expect(nodes.filter(({ settings }) => settings.roles.includes(role)).length, role).to.be.at.least(2);
    }
    for (const { secrets, settings } of nodes) {
      expect(secrets.includes("oracle.json")).to.equal(settings.roles.includes("deals"));
    }
  });

  it("mount each secret that a service reads", () => {
    expect(compose.secrets).to.have.keys([...readdirSync(folder), "oracle.json"]);
    for (const { environment, command, secrets = [] } of Object.values(compose.services)) {
      const named = [...JSON.stringify([environment, command]).matchAll(/\/run\/secrets\/([\w.-]+)/g)];
      expect(named.map(([, name]) => name)).to.have.members(secrets);
    }
  });

  it("let every folder of the source into the build", () => {
    const allowed = read(".dockerignore").split("\n");
    for (const name of JSON.parse(read("tsconfig.build.json")).include) expect(allowed).to.include(`!${name}`);
  });
});
