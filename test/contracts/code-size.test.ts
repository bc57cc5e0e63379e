import { expect } from "chai";
import { artifacts } from "hardhat";

// Code that is not linked yet has placeholders, and is not hex.
const dataLength = (code) => (code.length - 2) / 2;

// A coverage run measures instrumented code.
(process.argv.includes("--coverage") ? describe.skip : describe)("Code size", () => {
  const bountyParts = ["ReplicaBounties", "BountyOffers", "ProviderAgents"];
  const daoParts = ["DataDAO", "DaoBuyer"];
  for (const name of [
    "Replicas",
    "DealClient",
    "DealVault",
    "PinningRequests",
    "HoldfastJobs",
    ...bountyParts,
    ...daoParts,
  ]) {
    it(`${name} fits Filecoin's limits on code and on its creation`, async () => {
      const { deployedBytecode, bytecode } = await artifacts.readArtifact(name);
      expect(dataLength(deployedBytecode)).to.be.within(1, 24_576);
      expect(dataLength(bytecode)).to.be.at.most(49_152);
    });
  }
});
