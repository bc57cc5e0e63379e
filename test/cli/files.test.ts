import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Piece } from "@web3-storage/data-segment";
import { expect } from "chai";
import { scratchFolder, seededBytes } from "../support/helpers.ts";
import { describeVectors, readJsonVector } from "../support/vectors.ts";
import { awkwardFolder, fileWith, holdfast, json, refusal } from "./support.ts";

describe("holdfast commp", () => {
  it("agrees with data-segment, from a file and from standard input", async () => {
    const bytes = seededBytes(100_000);
    const expected = Piece.fromPayload(bytes);
    const result = await json(["commp", fileWith(bytes)]);
    expect(result).to.deep.equal({
      pieceCid: String(Piece.toInfo(expected).link),
      pieceCidV2: String(expected.link),
      payloadSize: 100_000,
      pieceSize: 131_072,
    });
    expect(await json(["commp", "-"], { input: bytes })).to.deep.equal(result);
  });

  it("names a file that is missing, or a folder", async () => {
    expect(await refusal(["commp", "no-such-file"])).to.match(/no-such-file.*no such file/);
    expect(await refusal(["commp", scratchFolder()])).to.include("it is a folder");
  });

  describeVectors("on the FRC-0069 vectors", () => {
    it("gives both CIDs, down to an empty file", async () => {
      for (const { runs, payloadSize, pieceSize, pieceCidV1, pieceCidV2 } of readJsonVector("piece/frc0069.json").slice(
        0,
        4,
      )) {
        const input = Buffer.concat(runs.map(([value, count]) => Buffer.alloc(count, value)));
        expect(await json(["commp", "-"], { input })).to.deep.equal({
          pieceCid: pieceCidV1,
          pieceCidV2,
          payloadSize,
          pieceSize,
        });
      }
    });
  });
});

describe("holdfast pack", () => {
  it("gives a file its profile's CID, unwrapped, and the commitment of the CAR that it wrote", async () => {
    const out = join(scratchFolder(), "out.car");
    const { cid, ...piece } = await json(["pack", fileWith("hello world"), "-o", out]);
    expect(cid).to.equal("bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e");
    expect(piece).to.deep.equal(await json(["commp", out]));
    expect(piece.payloadSize).to.equal(readFileSync(out).length);
  });

  it("says that it leaves hidden files out, and includes them on request", async () => {
    const [folder, out] = [awkwardFolder(), join(scratchFolder(), "out.car")];
    const plain = await json(["pack", folder, "-o", out]);
    writeFileSync(join(folder, ".secret"), "x");
    const { stdout, stderr } = await holdfast(["pack", folder, "-o", out, "--json"]);
    expect(JSON.parse(stdout)).to.deep.equal(plain);
    expect(stderr).to.include("1 hidden entry");
    expect((await json(["pack", folder, "-o", out, "--hidden"])).cid).to.not.equal(plain.cid);
  });

  it("writes nothing when its input is missing", async () => {
    const out = join(scratchFolder(), "out.car");
    expect(await refusal(["pack", "no-such-file", "-o", out])).to.include("no such file");
    expect(existsSync(out)).to.equal(false);
  });
});

describe("holdfast", () => {
  it("names the flag or argument that is wrong", async () => {
    expect(await refusal(["store", "x", "--replicas", "17"])).to.equal(
      '--replicas: "17" is not a whole number from 1 to 16.',
    );
    expect(await refusal(["store", "x", "--duration", "soon"])).to.match(/^--duration: "soon" is not a duration/);
    expect(await refusal(["store", "x", "--duration", "101y"])).to.include("100 years");
    expect(await refusal(["status", "bafynope"])).to.equal('"bafynope" is not a valid CID.');
    expect(await refusal(["devnet", "advance", "0"])).to.include("more than zero");
    expect(await refusal(["dev", "--dir", scratchFolder()], { env: { HOLDFAST_MAX_SIZE: "big" } })).to.match(
      /^HOLDFAST_MAX_SIZE: /,
    );
  });

  it("says how to start a node when none is running", async () => {
    expect(await refusal(["store", fileWith("x"), "--dir", scratchFolder()])).to.include("holdfast dev");
  });
});
