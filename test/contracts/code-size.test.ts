import { expect } from "chai";
import { dataLength } from "ethers";
import { artifacts } from "hardhat";

// A coverage run measures instrumented code.
(process.argv.includes("--coverage") ? describe.skip : describe)("Code size", () => {
  for (const name of ["Replicas", "DealClient", "DealVault", "PinningRequests"]) {
    it(`${name} fits Filecoin's limits on code and on its creation`, async () => {
      const { deployedBytecode, bytecode } = await artifacts.readArtifact(name);
      expect(dataLength(deployedBytecode)).to.be.within(1, 24_576);
      expect(dataLength(bytecode)).to.be.at.most(49_152);
    });
  }
});
