// What `deployments/<network>.json` holds: where the contracts are, and enough to resume their deployment.
import { getAddress, isAddress } from "viem";
import { z } from "zod";

const address = z
  .string()
  .refine((text) => isAddress(text))
  .transform((text) => getAddress(text));
const count = z.int().nonnegative();
const amount = z.string().regex(/^\d+$/);

const creation = z.object({
  /** With the deployer it fixes the address, and the chain runs only one message for each nonce. */
  nonce: count,
  args: z.array(z.json()),
  /** The terms of the newest signed message, until the contract has been seen on chain. */
  pending: z.object({ gas: amount, maxFeePerGas: amount, maxPriorityFeePerGas: amount }).optional(),
});

export const deploymentRecord = z.object({
  chainId: count,
  fromEpoch: count,
  /** Absent until the first deployment is finished. */
  contracts: z.record(z.string(), address).optional(),
  deployer: address,
  /** Contracts and libraries, by name. */
  creations: z.record(z.string(), creation),
});

/** What a node or a command needs of the file. */
export const deploymentSummary = z.object({
  chainId: count,
  fromEpoch: count,
  contracts: z
    .object({
      Replicas: address,
      DealClient: address,
      PinningRequests: address,
      ReplicaBounties: address,
      HoldfastJobs: address,
    })
    .catchall(address)
    .optional(),
});

export type Creation = z.infer<typeof creation>;
export type DeploymentRecord = z.infer<typeof deploymentRecord>;

export interface RecordKeeper {
  /** For messages. */
  name: string;
  read(): Promise<DeploymentRecord | undefined>;
  /** Resolves once the record would survive a crash. */
  write(record: DeploymentRecord): Promise<void>;
}
