import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import * as sdk from "holdfast";
import ts from "typescript";
import { openPage, projectWithExamples } from "./support.ts";

// Programs depend on each of these. Add to the list, and never take from it.
const EXPORTS = `HoldfastError commp connect dataDAOAbi dealClientAbi formatBytes formatEpochs formatFil holdfastJobsAbi
  pack packCar parseBytes parseEpochs parseFil pinningRequestsAbi replicaBountiesAbi replicasAbi toEthAddress
  toFilecoinAddress`.split(/\s+/);

const WALLETS = `
  import { connect } from "holdfast";
  import type { EIP1193Provider, WalletClient } from "viem";
  export const open = (wallet: EIP1193Provider | WalletClient) => connect({ node: "", wallet });
  export const fromEnvironment = connect({ node: process.env.HOLDFAST_API, token: process.env.HOLDFAST_TOKEN });
  // @ts-expect-error A key is no wallet.
  connect({ wallet: "0x01" });`;

/** As `tsc --init` has it. */
const STRICT = { strict: true, noUncheckedIndexedAccess: true, exactOptionalPropertyTypes: true };

function compile(files, options) {
  const settings = { ...STRICT, noEmit: true, target: "es2022", lib: ["es2022", "dom"], ...options };
  const program = ts.createProgram(files, ts.convertCompilerOptionsFromJson(settings, ".").options);
  const problems = ts
    .getPreEmitDiagnostics(program)
    .map((each) => ts.flattenDiagnosticMessageText(each.messageText, " "));
  expect(problems).to.deep.equal([]);
  return program.getSourceFiles().map(({ fileName }) => fileName);
}

describe("the package", () => {
  it("exports the same few names to Node and to a page, whose bundle has nothing of Node's", async () => {
    const page = await openPage();
    expect(Object.keys(sdk)).to.have.members(EXPORTS);
    expect(Object.keys(page.sdk)).to.have.members(EXPORTS);
    expect(page.modules).to.include("dist/client/index.js");
    expect(page.modules.filter((path) => /^node:|^dist\/.*\/node\//.test(path))).to.deep.equal([]);
  });

  it("keeps its other modules private", async () => {
    const path = "holdfast/dist/client/store.js";
    expect(await import(path).catch(({ code }) => code)).to.equal("ERR_PACKAGE_PATH_NOT_EXPORTED");
  });

  it("has types that fit the manual's examples and viem's wallets", () => {
    const { folder, examples } = projectWithExamples();
    writeFileSync(join(folder, "wallets.mts"), WALLETS);
    expect(examples).to.have.length(3);
    compile([...examples, join(folder, "wallets.mts")], { module: "nodenext", types: ["node"], skipLibCheck: true });
  });

  it("has types for bundlers that need no other package", () => {
    const { examples } = projectWithExamples();
    const options = { module: "esnext", moduleResolution: "bundler", types: [], skipDefaultLibCheck: true };
    const files = compile(examples.slice(1), options);
    expect(files.filter((path) => /node_modules\/(?!typescript\/|holdfast\/dist\/)/.test(path))).to.deep.equal([]);
  });

  it("converts addresses between the forms that people type", () => {
    const [eth, delegated] = [
      "0x52963EF50e27e06D72D59fcB4F3c2a687BE3cfEf",
      "f410fkkld55ioe7qg24wvt7fu6pbknb56ht7pt4zamxa",
    ];
    expect(sdk.toEthAddress(` ${delegated} `)).to.equal(eth);
    expect(sdk.toFilecoinAddress(eth.toLowerCase())).to.equal(delegated);
    expect(sdk.toFilecoinAddress(sdk.toEthAddress("f01000"), "t")).to.equal("t01000");
    for (const bad of [delegated.slice(0, -1), eth.replace("E", "e"), undefined]) {
      expect(() => sdk.toEthAddress(bad)).to.throw(sdk.HoldfastError);
    }
  });
});
