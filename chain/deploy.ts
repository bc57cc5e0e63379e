// Carries out the plan in deploy-plan.ts, or what an earlier run left of it.
import { type Abi, type Address, encodeDeployData, type Hex, isAddress, type LocalAccount, size } from "viem";
import { HoldfastError } from "../formats/errors.ts";
import { formatFil, parseFil } from "../formats/units.ts";
import { linkLibraries } from "./bytecode.ts";
import type { Deployment } from "./contracts.ts";
import { createdAddress, createOnce, type Creator, currentFees, nonceOf, type Step } from "./creation.ts";
import { plan, type PlanOptions } from "./deploy-plan.ts";
import type { Creation, DeploymentRecord, RecordKeeper } from "./deployment-record.ts";
import { latestEpoch, type Lotus } from "./lotus.ts";
import { estimateGasLimit } from "./wallet.ts";

export interface DeployOptions
  extends PlanOptions, Partial<Pick<Creator, "confirmations" | "maxFeePerGas" | "signal">> {
  /** Pays for the deployment, and has no rights afterwards. */
  deployer: LocalAccount;
  /** Without one, an interrupted deployment cannot be resumed. */
  keeper?: RecordKeeper;
  onCreated?: (name: string, address: Address) => void;
}

const MAX_FEE_PER_GAS = parseFil("100 nanoFIL");

export async function deployContracts(lotus: Lotus, options: DeployOptions): Promise<Deployment> {
  const { deployer, keeper, confirmations = 0, maxFeePerGas = MAX_FEE_PER_GAS, signal } = options;
  const [chainId, epoch] = await Promise.all([lotus.getChainId(), latestEpoch(lotus)]);
  const record = (await keeper?.read()) ?? { chainId, fromEpoch: epoch, deployer: deployer.address, creations: {} };
  const { creations } = record;
  async function save(name: string, creation: Creation): Promise<void> {
    creations[name] = creation;
    await keeper?.write(record);
  }
  const creator: Creator = { lotus, chainId, deployer, confirmations, maxFeePerGas, signal, save };

  // A dry run first, so that nothing is sent unless all of it can be.
  const steps: Step[] = [];
  const nextNonce = await nonceOf(creator, "pending");
  await runPlan(options, (step) => {
    steps.push(step);
    return createdAddress(deployer.address, creations[step.name] ?? { nonce: nextNonce + steps.length });
  });
  const conflict = await conflictWith(record, creator, steps);
  if (conflict) throw new HoldfastError("other-deployment", `${keeper?.name ?? "The record"} ${conflict}.`);
  await requireFunds(
    creator,
    steps.filter(({ name }) => !creations[name]),
  );

  const made = await runPlan(options, async (step) => {
    const earlier = creations[step.name];
    if (earlier && !earlier.pending) return createdAddress(deployer.address, earlier);
    const address = await createOnce(creator, step, earlier);
    options.onCreated?.(step.name, address);
    return address;
  });
  // An optional contract of an earlier run stays, even if this run did not ask for it.
  const contracts = { ...record.contracts, ...made } as Deployment["contracts"];
  if (JSON.stringify(contracts) !== JSON.stringify(record.contracts)) await keeper?.write({ ...record, contracts });
  return { chainId, fromEpoch: record.fromEpoch, contracts };
}

/** Returns the contracts' addresses, without the libraries'. */
async function runPlan(
  options: PlanOptions,
  perform: (step: Step) => Address | Promise<Address>,
): Promise<Record<string, Address>> {
  const contracts: Record<string, Address> = {};
  const libraries: Record<string, Address> = {};
  function libraryAddress(name: string): Address {
    const address = libraries[name];
    if (!address) throw new Error(`The plan uses the library ${name} before it creates it.`);
    return address;
  }
  function step(name: string, abi: Abi, bytecode: Hex, args: readonly unknown[]): Step {
    const data = encodeDeployData({ abi, bytecode: linkLibraries(bytecode, libraryAddress), args });
    return { name, bytecode, data, args: JSON.parse(JSON.stringify(args, recordable)) as Step["args"] };
  }
  await plan(
    {
      library: async (name, bytecode) => void (libraries[name] = await perform(step(name, [], bytecode, []))),
      create: async (name, abi, bytecode, args) =>
        (contracts[name] = await perform(step(name, abi, bytecode, args as readonly unknown[]))),
    },
    options,
  );
  return contracts;
}

function recordable(_key: string, value: unknown): unknown {
  if (typeof value === "bigint" || typeof value === "number") return String(value);
  return typeof value === "string" && isAddress(value, { strict: false }) ? value.toLowerCase() : value;
}

/** Why this run cannot carry on from the record. */
async function conflictWith(record: DeploymentRecord, creator: Creator, steps: Step[]): Promise<string | undefined> {
  const { lotus, chainId, deployer } = creator;
  if (record.chainId !== chainId) return `is for chain ${record.chainId}, and the RPC is on chain ${chainId}`;
  if (record.deployer !== deployer.address) {
    return `was deployed by ${record.deployer}, and this key is that of ${deployer.address}`;
  }
  for (const [name, creation] of Object.entries(record.creations)) {
    const address = createdAddress(deployer.address, creation);
    const listed = record.contracts?.[name] ?? address;
    if (listed !== address) return `lists ${name} at ${listed}, but created it at ${address}`;
    if (!creation.pending && !(await lotus.getCode({ address }))) {
      return `has ${name} at ${address}, where this chain has no contract`;
    }
    if (creation.pending && creation.nonce > (await nonceOf(creator, "pending"))) {
      return `counts more messages from ${deployer.address} than this chain has seen`;
    }
  }
  for (const { name, args } of steps) {
    const [recorded, asked] = [record.creations[name]?.args ?? args, args].map((each) => JSON.stringify(each));
    if (recorded !== asked) return `has ${name} with the arguments ${recorded}, and these options give ${asked}`;
  }
  return undefined;
}

/** Later constructors may need earlier contracts, so the gas is estimated for the first and scaled by size. */
async function requireFunds(creator: Creator, steps: Step[]): Promise<void> {
  const { lotus, deployer } = creator;
  const [first] = steps;
  if (!first) return;
  const balance = await lotus.getBalance({ address: deployer.address });
  const lacks = (what: string): HoldfastError =>
    new HoldfastError("no-funds", `The deployer ${deployer.address} has ${what}; fund it and deploy again.`);
  // Lotus cannot estimate for a sender that it has never seen.
  if (balance === 0n) throw lacks("no FIL");
  const gas = await estimateGasLimit(lotus, deployer.address, { data: first.data });
  const bytes = steps.reduce((sum, { data }) => sum + size(data), 0);
  const needed = (gas * BigInt(bytes) * (await currentFees(creator)).maxFeePerGas) / BigInt(size(first.data));
  if (balance < needed) throw lacks(`${formatFil(balance)} and needs about ${formatFil(needed)}`);
}
