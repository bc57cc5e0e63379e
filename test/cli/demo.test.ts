import { readdirSync } from "node:fs";
import { expect } from "chai";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { awkwardFolder, fileWith, holdfast, json, launch, processesIn, refusal } from "./support.ts";

describe("holdfast demo", () => {
  let env;
  beforeEach(() => (env = { TMPDIR: scratchFolder() }));
  afterEach(() => {
    expect(processesIn(env.TMPDIR)).to.deep.equal([]);
    expect(readdirSync(env.TMPDIR)).to.deep.equal([]);
  });

  it("takes 10 MiB through every stage, in order", async () => {
    const { code, stdout, stderr } = await holdfast(["demo", fileWith(seededBytes(10 << 20))], { env });
    expect({ code, stderr }).to.deep.include({ code: 0 });
    const stages = [
      ...new Set(
        stdout
          .split("\n\n")[0]
          .split("\n")
          .map((line) => line.split(" ")[0]),
      ),
    ];
    expect(stages.filter((stage) => stage !== "waiting").join(" ")).to.equal(
      "starting pinged uploaded requested pinned aggregated provider published active proven breaking lost repaired fetched compared",
    );
    expect(stdout.match(/chosen, ping [\d.]+ ms/g)).to.have.length(4);
    expect(stdout).to.match(/Repaired +(t0\d+) lost its copy, and (?!\1)t0\d+ made a new one/);
    expect(stdout).to.match(/Retrieved +from t0\d+, identical to the original/);
  });

  it("stores a folder, and with --json prints one value", async () => {
    const result = await json(["demo", awkwardFolder(), "--replicas", 5], { env });
    expect(result).to.include({ state: "stored" });
    expect(
      new Set(result.replicas.filter(({ state }) => state === "active").map(({ provider }) => provider)).size,
    ).to.equal(5);
  });

  it("stores a sample of its own, and cleans up when it is interrupted", async () => {
    const run = launch(["demo"], { env });
    await until("the sample is in a request", () => run.stdout.includes("requested"));
    expect(processesIn(env.TMPDIR)).to.not.deep.equal([]);
    run.child.kill("SIGINT");
    expect(await run.ended).to.include({ code: 130, stderr: "Interrupted.\n" });
  });

  it("refuses a missing path before it starts anything", async () => {
    expect(await refusal(["demo", "no-such-folder"], { env })).to.match(/no-such-folder.*no such file/);
  });
});
