import { expect } from "chai";
import { artifacts } from "hardhat";

// Code that is not linked yet has placeholders, and is not hex.
const dataLength = (code) => (code.length - 2) / 2;

// A coverage run measures instrumented code.
(process.argv.includes("--coverage") ? describe.skip : describe)("Code size", () => {
  it("is within Filecoin's limits on code and on its creation, for all that can be deployed", async () => {
    const names = [...(await artifacts.getAllFullyQualifiedNames())].filter((name) => name.startsWith("contracts/"));
    const all = await Promise.all(names.map((name) => artifacts.readArtifact(name)));
    expect(all.map(({ contractName }) => contractName)).to.include.members(["DataDAO", "DealVault", "StoredNft"]);
    for (const { contractName, deployedBytecode, bytecode } of all) {
      expect(dataLength(deployedBytecode), contractName).to.be.at.most(24_576);
      expect(dataLength(bytecode), contractName).to.be.at.most(49_152);
    }
  });
});
