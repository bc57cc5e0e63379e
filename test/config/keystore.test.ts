import { createCipheriv, pbkdf2Sync } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { expect } from "chai";
import { encryptKeystoreJson, keccak256, Wallet } from "ethers";
import { Keystore } from "ox";
import { importKey } from "../../cli/commands/keystore.ts";
import { optionalOracleAccount, optionalWallet } from "../../cli/keys.ts";
import { encryptKey } from "../../cli/keystore/cipher.ts";
import { holdfast } from "../cli/support.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";

const KEY = `0x00${"5ec7e7".repeat(10)}01`;
const { address } = new Wallet(KEY);
const PASSPHRASE = " ﬁve wörds, with spaces ";

describe("a keystore", () => {
  let dir, text;
  let files = 0;
  before(async () => {
    dir = scratchFolder();
    text = await encryptKey(KEY, PASSPHRASE, 16);
  });
  function saved(content) {
    const path = join(dir, String(++files));
    writeFileSync(path, content);
    return path;
  }
  const open = async (content, env = { HOLDFAST_ORACLE_PASSPHRASE: PASSPHRASE }) =>
    (await optionalOracleAccount({ HOLDFAST_ORACLE_KEY_FILE: saved(content), ...env })).address;
  async function refusal(opening) {
    const error = await rejection(opening);
    expect(inspect(error)).to.not.match(/5ec7e7|wörds/);
    return error.message;
  }
  function changed(change) {
    const json = JSON.parse(text);
    change(json.crypto, json);
    return JSON.stringify(json);
  }

  it("opens in ethers, and opens what ethers writes", async () => {
    expect((await Wallet.fromEncryptedJson(text, PASSPHRASE)).privateKey).to.equal(KEY);
    const theirs = await encryptKeystoreJson({ address, privateKey: KEY }, PASSPHRASE, { scrypt: { N: 16 } });
    expect(await open(theirs)).to.equal(address);
  });

  it("opens one with PBKDF2, with a cost that OpenSSL refuses, or with its key's zeros left out", async () => {
    const password = PASSPHRASE;
    const derivations = [
      Keystore.pbkdf2({ password, iterations: 10 }),
      Keystore.scrypt({ password: password.normalize("NFKC"), n: 2 ** 16, r: 1, p: 1 }),
    ];
    for (const derived of derivations)
      expect(await open(JSON.stringify(Keystore.encrypt(KEY, ...derived)))).to.equal(address);

    const short = changed((crypto) => {
      const derived = pbkdf2Sync(password, Buffer.of(1), 1, 32, "sha256");
      const cipher = createCipheriv("aes-128-ctr", derived.subarray(0, 16), Buffer.from(crypto.cipherparams.iv, "hex"));
      const ciphertext = cipher.update(KEY.slice(4), "hex");
      crypto.kdf = "pbkdf2";
      crypto.kdfparams = { salt: "01", c: 1, dklen: 32, prf: "hmac-sha256" };
      crypto.ciphertext = ciphertext.toString("hex");
      crypto.mac = keccak256(Buffer.concat([derived.subarray(16), ciphertext]));
    });
    expect(await open(short)).to.equal(address);
  });

  it("opens as Windows saves it and its passphrase", async () => {
    const utf16 = (each) => Buffer.from(`\ufeff${each}`, "utf16le");
    const crlf = (each) => each.replaceAll("\n", "\r\n");
    for (const save of [crlf, (each) => `\ufeff${each}`, (each) => utf16(crlf(each)), (each) => utf16(each).swap16()]) {
      const env = { HOLDFAST_ORACLE_PASSPHRASE_FILE: saved(save(`${PASSPHRASE}\n`)) };
      expect(await open(save(text), env)).to.equal(address);
    }
  });

  it("says what is wrong with the passphrase", async () => {
    const told = (env) => refusal(open(text, env));
    expect(await told({ HOLDFAST_ORACLE_PASSPHRASE: PASSPHRASE.trim() })).to.contain("The passphrase is wrong");
    expect(await told({ HOLDFAST_ORACLE_PASSPHRASE_FILE: PASSPHRASE })).to.contain("is missing or cannot be read");
    expect(await told({ HOLDFAST_ORACLE_PASSPHRASE: "a", HOLDFAST_ORACLE_PASSPHRASE_FILE: "b" })).to.contain(
      "not both",
    );
  });

  it("says what is wrong with the file, and never gives another key", async () => {
    const cases = [
      [text.slice(0, 200), "not whole JSON"],
      [`{"privateKey":"${KEY}"}`, "version 3"],
      [changed((crypto) => delete crypto.mac), "crypto.mac is missing"],
      [changed((crypto) => (crypto.cipher = "aes-128-cbc")), "crypto.cipher is"],
      [changed((crypto) => (crypto.kdf = "argon2")), "crypto.kdf is"],
      [changed((crypto) => (crypto.ciphertext = "00".repeat(32))), "or that file is damaged"],
      [changed((crypto) => (crypto.cipherparams.iv = "00".repeat(16))), "not that of its address"],
      [changed(({ kdfparams }) => (kdfparams.n = 1000)), "crypto.kdfparams.n is"],
      [changed(({ kdfparams }) => (kdfparams.n = 2 ** 40)), "too much memory or time"],
      [changed(({ kdfparams }) => (kdfparams.p = 1e9)), "too much memory or time"],
      [
        changed((crypto) =>
          Object.assign(Object.assign(crypto, { kdf: "pbkdf2" }).kdfparams, { c: 1e12, prf: "hmac-sha256" }),
        ),
        "too much",
      ],
    ];
    for (const [content, expected] of cases) expect(await refusal(open(content))).to.contain(expected);
  });

  it("serves as the wallet", async () => {
    const env = { HOLDFAST_PRIVATE_KEY_FILE: saved(text), HOLDFAST_PASSPHRASE: PASSPHRASE };
    expect((await optionalWallet(env)).address).to.equal(address);
    expect(await refusal(optionalWallet({ ...env, HOLDFAST_PRIVATE_KEY: KEY }))).to.contain("only one");
    for (const mistake of [KEY, text]) {
      expect(await refusal(optionalWallet({ HOLDFAST_PRIVATE_KEY_FILE: mistake }))).to.contain("not a path");
    }
  });

  it("is written for its owner alone, with a passphrase, and never over a file", async () => {
    const path = join(dir, "imported.json");
    const args = ["keystore", "import", path, "--from", saved(`${KEY}\r\n`), "--json"];
    expect((await holdfast(args)).stderr).to.contain("Set HOLDFAST_PASSPHRASE_FILE or HOLDFAST_PASSPHRASE");
    expect(existsSync(path)).to.equal(false);

    const env = { HOLDFAST_PASSPHRASE: "long enough" };
    expect(JSON.parse((await holdfast(args, { env })).stdout)).to.deep.equal({ address, path });
    expect(statSync(path).mode & 0o777).to.equal(0o600);
    const written = readFileSync(path, "utf8");
    expect(JSON.parse(written).crypto.kdfparams).to.include({ n: 2 ** 18, r: 8, p: 1 });
    expect((await optionalWallet({ ...env, HOLDFAST_PRIVATE_KEY_FILE: path })).address).to.equal(address);
    expect(await refusal(importKey({}, path, {}))).to.contain("already exists");
    expect(readFileSync(path, "utf8")).to.equal(written);
  });
});
