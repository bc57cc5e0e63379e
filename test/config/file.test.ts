import { symlinkSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { inspect } from "node:util";
import { expect } from "chai";
import { loadConfiguration } from "../../cli/config/load.ts";
import { LOCAL_SETTINGS, readSettings } from "../../cli/settings.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";
import { directoryWith, load, shown, told } from "./support.ts";

const DIGITS_ONLY = `0x${"0012".repeat(10)}`;
const TEXT = `# Żółw's node
max_size: 1 GiB
pin_timeout: 2m30s # long enough
min_rate: 0.123456789012345678
max_price: 10000000000000000001 attoFIL
public_hosts: yes
requesters: [${DIGITS_ONLY}]
deny_providers: f01002, t01003 1004
allow_providers:
  - f01002
  - 01005
`;
const MEANT = {
  ...LOCAL_SETTINGS,
  maxSize: 2 ** 30,
  pinTimeoutMs: 150_000,
  minRate: 123456789012345678n,
  maxPrice: 10000000000000000001n,
  publicHosts: true,
  requesters: [DIGITS_ONLY],
  denyProviders: [1002, 1003, 1004],
  allowProviders: [1002, 1005],
};

const settingsIn = async (text) => readSettings(LOCAL_SETTINGS, await load(text));

describe("the configuration file", () => {
  it("reads units, and keeps big numbers and addresses as they were written", async () => {
    expect(await settingsIn(TEXT)).to.deep.equal(MEANT);
  });

  const little = (text) => Buffer.from(text, "utf16le");
  for (const [how, form] of Object.entries({
    "with a BOM and CRLF": `\ufeff${TEXT.replaceAll("\n", "\r\n")}`,
    "with CR alone": TEXT.replaceAll("\n", "\r"),
    "in UTF-16": little(`\ufeff${TEXT}`),
    "in big-endian UTF-16 without a mark": little(TEXT).swap16(),
    "with a comment in Latin-1": Buffer.from(TEXT.replace("Żółw", "René"), "latin1"),
    "with tabs": TEXT.replaceAll("  -", "\t-").replaceAll(": ", ":\t"),
    "with stray spaces": TEXT.replace("max_size:", " max_size :").replace("rate: ", "rate:").replaceAll("\n", " \n"),
    "with no-break spaces": TEXT.replaceAll("  -", "\u00a0\u00a0-").replaceAll(": ", ":\u00a0"),
    "in capitals": TEXT.toUpperCase(),
    "with hyphens or camel case": TEXT.replace("max_size", "maxSize").replaceAll("_", "-"),
    "between document markers": `---\n${TEXT}...\n`,
  })) {
    it(`reads the same ${how}`, async () => expect(await settingsIn(form)).to.deep.equal(MEANT));
  }

  it("takes nothing for the default, or for an empty list", async () => {
    for (const text of ["", "# nothing\n", "---\n", "max_size:\nlog_level: ~\ndatabase_url: null\nredis_url: ''"]) {
      expect(await settingsIn(text)).to.deep.equal(LOCAL_SETTINGS);
    }
    for (const none of ["", "[]"]) expect((await settingsIn(`bitswap_listen: ${none}`)).listen).to.deep.equal([]);
  });

  it("follows aliases", async () => {
    expect(await settingsIn("free_size: &free 1 KiB\nfree_total: *free")).to.include({ freeTotal: 1024 });
  });

  it("finds paths from its own folder, or from home", async () => {
    const configuration = await load("deployment: a/b.json\noracle_key_file: ~/oracle.key");
    expect(configuration.get("deployment")).to.equal(join(dirname(configuration.file), "a/b.json"));
    expect(configuration.get("oracleKeyFile")).to.equal(join(homedir(), "oracle.key"));
  });

  for (const [text, sentence] of [
    ["\n\nmax_sise: 1", "max_sise (FILE, line 3) is not a setting; did you mean max_size?"],
    ["HOLDFAST_PORT: 1", "HOLDFAST_PORT (FILE, line 1) is not a setting; did you mean port?"],
    ["database:\n  url: x", "database (FILE, line 1) is not a setting; did you mean database_url?"],
    ["colour: blue", "colour (FILE, line 1) is not a setting; `holdfast config init`"],
    ["port: 1\nmax_size: big", 'max_size (FILE, line 2): "big" is not a size'],
    ["port: 65535", 'port (FILE, line 1): "65535" is not a whole number from 0 to 65534.'],
    ["confirmations: 0x10", 'confirmations (FILE, line 1): "0x10" is not a whole number'],
    ["bitswap_announce: 1.2.3.4:4001", 'bitswap_announce (FILE, line 1): "1.2.3.4:4001" is not a multiaddr'],
    ["deal_protocols: []", "deal_protocols (FILE, line 1) cannot be empty."],
    ["port: [1, 2]", "port (FILE, line 1) has a list where one value belongs"],
    ["daos: {a: b}", "daos (FILE, line 1) has a mapping where one value belongs"],
    ["port: 1\n\nPort: 1", "Port (FILE, line 3) is already set on line 1."],
    ['log_level: "info\nport: 1\n', "log_level (FILE, line 1) is not valid YAML: a quote"],
    ["port: 1\ndaos: [a,\nlog_level: info\n", "daos (FILE, line 2) is not valid YAML"],
    ["api_host: ::", "api_host (FILE, line 1) is not valid YAML: put a value in quotes"],
    ['deployment: "C:\\data\\x.json"', "deployment (FILE, line 1) is not valid YAML: a backslash"],
    ["port: 1\nmax_size = 1\n", "max_size (FILE, line 2) is not valid YAML"],
    ["port: 1\n---\nport: 2", "FILE, line 2, is not valid YAML: a second document"],
    ["```yaml\nport: 1\n```", "FILE, line 1, is not valid YAML: remove the ```"],
    ["- port", "FILE, line 1, is not valid YAML: each setting is a line such as"],
    [Buffer.from("deployment: é.json", "latin1"), "deployment (FILE, line 1) has characters of another encoding"],
    [Buffer.from("p\0\0\0o\0\0\0"), "FILE is not text in UTF-8 or UTF-16."],
  ]) {
    it(`refuses ${JSON.stringify(String(text))}`, async () => expect(await told(text)).to.contain(sentence));
  }

  it("repeats no secret in a refusal, wherever it was put", async () => {
    const key = "5ec7e7".padEnd(64, "5a");
    for (const text of [
      key,
      `${key}: 1`,
      `oracle_key: ${key}`,
      `oracle_key_file: 0x${key}`,
      `daos: [0x${key}]`,
      "rpc_url: ws://127.0.0.1/5ec7e7",
      "rpc_token: 5ec7e7 5ec7e7",
      ...["!", "&", "*", "@", '"', "|", "["].map((symbol) => `rpc_token: ${symbol}5ec7e7`),
      "database_url: mysql://me:5ec7e7@127.0.0.1/db",
      "database_url=postgres://me:5ec7e7@127.0.0.1/db?a: b",
      "max_size: 1\n  rpc_token=5ec7e7",
      "gateways: ftp:/x?token=5ec7e7",
      "public_url: //me:5ec7e7@127.0.0.1",
    ]) {
      const error = await rejection(shown(text));
      expect(error.message, text).to.match(/config\.yaml, line \d/);
      expect(inspect(error), text).to.not.contain("5ec7e7");
    }
    expect(await told(`oracle_key: ${key}`)).to.contain("name the key's file in oracle_key_file");
  });

  it("may be absent from the data directory, and must exist when it is named", async () => {
    const dir = scratchFolder();
    const refused = async (flags, env = {}) => (await rejection(loadConfiguration({ dir, ...flags }, env))).message;
    expect((await loadConfiguration({ dir }, { HOLDFAST_CONFIG: " " })).file).to.equal(undefined);
    const [absent, present] = [join(dir, "absent.yaml"), join(directoryWith("port: 1"), "config.yaml")];
    expect(await refused({}, { HOLDFAST_CONFIG: absent })).to.contain(`${absent} does not exist`);
    expect(await refused({ config: dir })).to.contain("it is a folder");
    expect((await loadConfiguration({ dir, config: present }, { HOLDFAST_CONFIG: absent })).get("port")).to.equal(1);

    writeFileSync(join(dir, "config.yml"), "");
    expect(await refused({})).to.contain("config.yml to config.yaml");
    symlinkSync(absent, join(dir, "config.yaml"));
    expect(await refused({})).to.contain("config.yaml does not exist");
  });
});
