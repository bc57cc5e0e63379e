// Whether the oracle's key has the role and the funds that it needs.
import { type Address, isAddressEqual } from "viem";
import type { Contracts } from "../../chain/contracts.ts";
import { firstFees, GAS_RESERVE } from "../../chain/fees.ts";
import { gasPrices, type Lotus } from "../../chain/lotus.ts";
import { DEFAULT_REPLICAS } from "../../client/limits.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { formatBytes, formatFil } from "../../formats/units.ts";
import type { Settings } from "../settings.ts";
import { fail, ok, type Verdict, warn } from "./report.ts";

const GIB = 1n << 30n;

export async function checkRole({ pinningRequests }: Contracts, address: Address): Promise<Verdict> {
  const defaultOracle = await pinningRequests.read.defaultOracle();
  if (isAddressEqual(defaultOracle, address)) return ok("This key is the default oracle.");
  return warn(
    `The default oracle is ${defaultOracle}, so this node gets only the requests that name it.`,
    "Use that oracle's key to serve `submit`, `submitRaaS` and jobs too.",
  );
}

export async function checkFunds(lotus: Lotus, address: Address, { maxFeePerGas }: Settings): Promise<Verdict> {
  const [balance, prices] = await Promise.all([lotus.getBalance({ address }), gasPrices(lotus)]);
  const fees = firstFees({ ...prices, cap: maxFeePerGas });
  if (!fees) {
    const message = `Gas costs ${prices.baseFee} attoFIL a unit, over the cap of ${maxFeePerGas}, so nothing is sent.`;
    return fail(message, "Wait, or raise HOLDFAST_MAX_FEE_PER_GAS.");
  }
  const reserve = GAS_RESERVE * fees.maxFeePerGas;
  const holds = `The wallet has ${formatFil(balance)}.`;
  if (balance >= reserve) return ok(holds);
  return (balance === 0n ? fail : warn)(holds, `Send at least ${formatFil(reserve)} to ${address} for gas.`);
}

/** Each deal's price goes from the wallet into escrow when it is proposed, long before any request pays. */
export async function checkEscrow(
  lotus: Lotus,
  { dealClient }: Contracts,
  address: Address,
  { maxPrice, maxAggregateSize }: Settings,
): Promise<Verdict> {
  const [[available, reserved, locked], balance] = await Promise.all([
    dealClient.read.escrowOf([address]),
    lotus.getBalance({ address }),
  ]);
  const held = `${formatFil(locked)} is locked in deals, ${formatFil(reserved)} reserved and ${formatFil(available)} free.`;
  const needed = (maxPrice * BigInt(maxAggregateSize) * BigInt(MIN_DEAL_EPOCHS * DEFAULT_REPLICAS)) / GIB;
  if (balance >= needed) return ok(held);
  const deals = `${DEFAULT_REPLICAS} deals of ${formatBytes(maxAggregateSize)}`;
  return warn(
    `${held} The wallet cannot pay for ${deals} at the highest price.`,
    `Send at least ${formatFil(needed - balance)} to ${address}.`,
  );
}
