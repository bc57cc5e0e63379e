import { chmodSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { init } from "../../cli/commands/config.ts";
import { configTemplate } from "../../cli/config/template.ts";
import { openDataDirectory } from "../../store/directory.ts";
import { holdfast, json, refusal } from "../cli/support.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";
import { directoryWith } from "./support.ts";

const modeOf = (path) => statSync(path).mode & 0o777;

describe("holdfast config", () => {
  it("writes a private file for the network, in a data directory that still opens", async () => {
    const dir = join(scratchFolder(), "new");
    const file = join(dir, "config.yaml");
    const written = await json(["config", "init", "--dir", dir, "--network", "calibration"]);
    expect(written).to.deep.equal({ file, network: "calibration" });
    expect(readFileSync(file, "utf8")).to.equal(configTemplate("calibration"));
    expect([modeOf(dir), modeOf(file)]).to.deep.equal([0o700, 0o600]);
    await (await openDataDirectory(dir)).release();
  });

  it("replaces a file only with --force, even one that cannot be read", async () => {
    const config = join(directoryWith("[mine"), "config.yaml");
    chmodSync(config, 0o644);
    const run = (flags) => init({ terminal: { result: () => undefined } }, { config, ...flags });
    expect((await rejection(run({}))).message).to.contain("already exists; add --force");
    expect(readFileSync(config, "utf8")).to.equal("[mine");
    await run({ force: true });
    expect([readFileSync(config, "utf8"), modeOf(config)]).to.deep.equal([configTemplate(undefined), 0o600]);
    expect((await rejection(run({ config: scratchFolder(), force: true }))).message).to.contain("not a regular file");
    expect((await rejection(run({ config: join(config, "below") }))).message).to.contain("is not a folder");
  });

  it("shows the file's network and port unless a flag is really given, with that network's defaults", async () => {
    const dir = directoryWith("network: mainnet\nport: 9000\n");
    const shown = await json(["config", "show", "--dir", dir, "--set", "max_size=1G", "--set", "free_size=1M"]);
    expect(shown).to.include({ file: join(dir, "config.yaml"), network: "mainnet" });
    const { port, confirmations, max_size, free_size } = shown.settings;
    expect(port).to.deep.equal({ value: "9000", source: "file", from: "line 2" });
    expect([confirmations.value, max_size.value, free_size.value]).to.deep.equal(["30", "1 GiB", "1 MiB"]);

    const env = { HOLDFAST_NETWORK: "calibration", HOLDFAST_PORT: "9001" };
    const { stdout } = await holdfast(["config", "show", "--dir", dir, "--port", 7450], { env });
    expect(stdout).to.match(/^network +HOLDFAST_NETWORK +calibration$/m);
    expect(stdout).to.match(/^port +--port +7450$/m);
  });
});

describe("the commands that read the file", () => {
  it("take the network and the deployment from it", async () => {
    const config = join(scratchFolder(), "node.yaml");
    writeFileSync(config, "network: local\ndeployment: absent.json\n");
    const env = { HOLDFAST_CONFIG: config, HOLDFAST_ORACLE_KEY: "5a".repeat(32) };
    expect(await refusal(["serve", "--dir", scratchFolder()], { env })).to.contain(
      `no deployment at ${join(config, "../absent.json")}`,
    );
  });

  it("run no local network with a public network's file", async () => {
    const dir = directoryWith("network: mainnet\n");
    expect(await refusal(["dev", "--dir", dir])).to.match(/^network \(.*line 1\) is mainnet, and `holdfast dev` runs/);
  });
});
