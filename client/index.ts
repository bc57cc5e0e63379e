// The package's entry. Whatever is exported here must keep working for good.
import { connect as connectOn } from "./sdk/connect.ts";
import type { Holdfast } from "./sdk/holdfast.ts";
import * as packing from "./sdk/pack.ts";
import { ANYWHERE } from "./sdk/platform.ts";
import type * as Sdk from "./sdk/types.ts";

export {
  dataDAOAbi,
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "../chain/generated/abis.ts";
export { HoldfastError } from "../formats/errors.ts";
export { formatBytes, formatEpochs, formatFil, parseBytes, parseEpochs, parseFil } from "../formats/units.ts";
export { toEthAddress, toFilecoinAddress } from "./sdk/addresses.ts";
export type * from "./sdk/bounty-types.ts";
export type * from "./sdk/dao-types.ts";
export type { Holdfast } from "./sdk/holdfast.ts";
export type * from "./sdk/types.ts";

/**
 * Connects to a Holdfast node, or to the chain alone.
 *
 * @example
 * const holdfast = await connect({ node, token, wallet });
 * const { requestId } = await holdfast.store(file, { replicas: 2, duration: "1y" });
 * await holdfast.waitUntilStored(requestId);
 */
export function connect(options: Sdk.ConnectOptions): Promise<Holdfast> {
  return connectOn(ANYWHERE, options);
}

/** The CID and pieces of content, as `holdfast pack` gives them. Nothing is sent or kept. */
export function pack(content: Sdk.Content, options?: Sdk.PackOptions): Promise<Sdk.Packed> {
  return packing.pack(ANYWHERE, content, options);
}

/** As `pack`, with the canonical CAR. It refers to the Blobs and Files in the content, and holds a copy of the rest. */
export function packCar(content: Sdk.Content, options?: Sdk.PackOptions): Promise<Sdk.PackedCar> {
  return packing.packCar(ANYWHERE, content, options);
}

/** The piece CID of these very bytes, as `holdfast commp` gives it. */
export function commp(data: Sdk.Data, options?: Sdk.CallOptions): Promise<Sdk.PieceInfo> {
  return packing.commp(ANYWHERE, data, options);
}
