import {
  type Abi,
  type Address,
  type ContractFunctionArgs,
  type ContractFunctionName,
  type ContractFunctionReturnType,
  decodeFunctionResult,
  encodeFunctionData,
} from "viem";
import { addressRegistryAbi, marketActorAbi, minerActorAbi, powerActorAbi } from "../generated/abis.ts";
import { MARKET, maskedAddress, POWER, REGISTRY } from "./actors.ts";
import type { ChainNode, StateView } from "./node.ts";

type View = "view" | "pure";

type Reader<ActorAbi extends Abi> = <Name extends ContractFunctionName<ActorAbi, View>>(
  name: Name,
  args: ContractFunctionArgs<ActorAbi, View, Name>,
) => Promise<ContractFunctionReturnType<ActorAbi, View, Name>>;

export interface ActorState {
  registry: Reader<typeof addressRegistryAbi>;
  market: Reader<typeof marketActorAbi>;
  power: Reader<typeof powerActorAbi>;
  miner: (id: number | bigint) => Reader<typeof minerActorAbi>;
}

/** The actors' state, as a node reads it from the state tree. An abort throws an ExecutionFailure. */
export function actorState(node: ChainNode, view?: () => StateView): ActorState {
  function reader<ActorAbi extends Abi>(to: Address, actorAbi: ActorAbi): Reader<ActorAbi> {
    const abi: Abi = actorAbi;
    const read = async (functionName: string, args: unknown[]): Promise<unknown> => {
      const data = await node.call({ to, data: encodeFunctionData({ abi, functionName, args }) }, view);
      return decodeFunctionResult({ abi, functionName, data });
    };
    return read as Reader<ActorAbi>;
  }

  return {
    registry: reader(REGISTRY, addressRegistryAbi),
    market: reader(MARKET, marketActorAbi),
    power: reader(POWER, powerActorAbi),
    miner: (id) => reader(maskedAddress(id), minerActorAbi),
  };
}
