import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import * as fc from "fast-check";
import { NETWORK_NAMES } from "../../chain/networks.ts";
import { defaultsOf, printed } from "../../cli/config/effective.ts";
import { epochs, fil, millis, size } from "../../cli/config/kinds.ts";
import { DEFINITIONS } from "../../cli/config/table.ts";
import { configTemplate } from "../../cli/config/template.ts";
import { load } from "./support.ts";

describe("the table of settings", () => {
  for (const network of NETWORK_NAMES) {
    it(`gives a file for ${network} that sets only the network, and uncommented gives exactly the defaults`, async () => {
      const text = configTemplate(network);
      const asWritten = await load(text);
      expect(DEFINITIONS.filter(({ name }) => asWritten.given(name)).map(({ key }) => key)).to.deep.equal(["network"]);

      // With and without the space after the #.
      for (const mark of [/^#/gm, /^# ?/gm]) {
        const configuration = await load(text.replace(mark, ""));
        expect(DEFINITIONS.filter(({ name }) => !configuration.given(name))).to.deep.equal([]);
        const values = DEFINITIONS.map(({ name }) => [name, configuration.get(name)]);
        const found = Object.fromEntries(values.filter(([, value]) => value !== undefined));
        expect(found).to.deep.equal(defaultsOf(network));
      }
    });
  }

  it("prints quantities as people write them, and so that they read back the same", async () => {
    expect([2 ** 30, 1536 * 2 ** 20, 5e9, 0].map(size().print)).to.deep.equal(["1 GiB", "1536 MiB", "5 GB", "0 B"]);
    expect([150_000, 100, 0].map(millis().print)).to.deep.equal(["2m30s", "100ms", "0s"]);
    expect([2880 * 400, 120, 3].map(epochs().print)).to.deep.equal(["1y35d", "1h", "3 epochs"]);
    expect([5n * 10n ** 16n, 5n * 10n ** 9n, 7n].map(fil.print)).to.deep.equal(["0.05 FIL", "5 nanoFIL", "7 attoFIL"]);
    const steps = fc.constantFrom(1, 120, 1000, 1024, 2880, 60_000, 2 ** 20, 10 ** 6);
    await fc.assert(
      fc.property(fc.nat(), steps, (count, step) => {
        const value = count * step;
        for (const kind of [size(), millis(), epochs()]) expect(kind.read(kind.print(value))).to.equal(value);
        const amount = BigInt(value) * BigInt(step);
        expect(fil.read(fil.print(amount))).to.equal(amount);
      }),
      { seed: 1 },
    );
  });
});

describe("docs/configuration.md", () => {
  const page = readFileSync(join(import.meta.dirname, "../../docs/configuration.md"), "utf8");
  /** The rows that begin with a key, in the section of that title. */
  const rowsOf = (title) =>
    page
      .split(/^## /m)
      .find((section) => section.startsWith(`${title}\n`))
      .match(/^\| `.*/gm)
      .map((row) => row.replace(/`|\[|\]\(.*?\)/g, "").split(/\s*\|\s*/))
      .map((cells) => cells.slice(1, -1));
  const defaultOn = (network, definition) =>
    [printed(definition, defaultsOf(network)) ?? []].flat().join(", ") || "None";

  it("has every setting, with its variable, default and meaning", () => {
    const rows = rowsOf("Settings");
    expect(rows.map(([key]) => key)).to.deep.equal(DEFINITIONS.map(({ key }) => key));
    for (const [index, definition] of DEFINITIONS.entries()) {
      const { key, variable, description } = definition;
      // Only `dev` and `config` take the local network when none is named.
      const usual = key === "network" ? "None" : defaultOn("local", definition);
      expect(rows[index].slice(1, 3), key).to.deep.equal([variable, usual]);
      expect(rows[index][3], key).to.contain(description);
    }
  });

  it("has every default that differs on a public network", () => {
    const differing = DEFINITIONS.filter(({ key }) => key !== "network")
      .map((definition) => [definition.key, ...NETWORK_NAMES.map((network) => defaultOn(network, definition))])
      .filter(([, ...values]) => new Set(values).size > 1)
      .map(([key, , ...onPublic]) => [key, ...onPublic]);
    expect(rowsOf("Defaults on public networks")).to.deep.equal(differing);
  });
});
