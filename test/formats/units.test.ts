import { expect } from "chai";
import * as fc from "fast-check";
import {
  formatBytes,
  formatEpochs,
  formatFil,
  parseBytes,
  parseEpochs,
  parseFil,
  parseMillis,
} from "../../formats/units.ts";
import { expectFailure, GiB, MiB, runs } from "./support.ts";

function readsAs(parse, code, good, bad) {
  it(`${parse.name} reads what people write`, () => {
    for (const [text, value] of Object.entries(good)) expect(parse(text), text).to.equal(value);
  });
  it(`${parse.name} refuses what it would have to guess at`, async () => {
    for (const text of ["", " ", ".", "-1", "1e3", "1,5", "0x10", "1 2", "NaN", "5 constructor", ...bad]) {
      await expectFailure(() => parse(text), code);
    }
  });
}

describe("units", () => {
  readsAs(
    parseFil,
    "invalid-amount",
    { "0.5": 5n * 10n ** 17n, " .5 fil ": 5n * 10n ** 17n, "12 nanoFIL": 12n * 10n ** 9n, "7 attoFIL": 7n, "0": 0n },
    ["0.5 attoFIL", "0.0000000000000000001", "1 ETH", "FIL"],
  );
  readsAs(parseBytes, "invalid-size", { "512": 512, "10MB": 1e7, "1 GiB": GiB, "1.5mib": 1.5 * MiB, "2G": 2 * GiB }, [
    "1 GiB 2",
    "9999 PiB",
  ]);
  readsAs(
    parseEpochs,
    "invalid-duration",
    {
      "2880": 2880,
      "180d": 518_400,
      "18 months": 1_555_200,
      "5y": 5_256_000,
      "1y 6mo": 1_569_600,
      "31s": 2,
      "9 epochs": 9,
    },
    ["6m", "1y6", "forever"],
  );
  readsAs(parseMillis, "invalid-duration", { "2m30s": 150_000, "500ms": 500, "1.5h": 5_400_000, "250": 250 }, [
    "1h30",
    "s",
  ]);

  it("prints amounts exactly", async () => {
    expect([0n, 1n, 15n * 10n ** 17n, -(10n ** 18n)].map(formatFil)).to.deep.equal([
      "0 FIL",
      "0.000000000000000001 FIL",
      "1.5 FIL",
      "-1 FIL",
    ]);
    await fc.assert(
      fc.property(fc.bigInt(0n, 10n ** 30n), (amount) => parseFil(formatFil(amount)) === amount),
      runs(300),
    );
  });

  it("prints sizes and durations for people", () => {
    expect([0, 1023, 1536, MiB - 1, 32 * GiB].map(formatBytes)).to.deep.equal([
      "0 B",
      "1023 B",
      "1.5 KiB",
      "1 MiB",
      "32 GiB",
    ]);
    expect([0, 1, 180, 2880, 518_400, 5_256_000].map(formatEpochs)).to.deep.equal([
      "0 epochs",
      "1 epoch",
      "1.5 hours",
      "1 day",
      "180 days",
      "5 years",
    ]);
  });
});
