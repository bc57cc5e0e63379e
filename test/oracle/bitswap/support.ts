import { withBitswap } from "@helia/bitswap";
import { withLibp2pLight } from "@helia/libp2p";
import { createHeliaLight } from "helia";
import { LOCAL_SETTINGS } from "../../../cli/settings.ts";
import { openDenyList } from "../../../oracle/deny/list.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { libp2pOptions } from "../../../oracle/network/host.ts";
import { Retrieval } from "../../../oracle/retrieve/retrieval.ts";
import { scratchFolder, testLog } from "../../support/helpers.ts";
import { blake2bHasher } from "../pin/dags.ts";

export const LOOPBACK = ["/ip4/127.0.0.1/tcp/0"];

/** A retrieval over a `freshStore()`, with no chain and so no replicas. */
export function retrievalOver({ db, store }, { settings = {}, ...parts } = {} as any) {
  return new Retrieval({
    ...{ db, store, cacheDir: scratchFolder(), denyList: openDenyList(db), peerId: "", log: testLog },
    settings: { ...LOCAL_SETTINGS, ...settings },
    ...parts,
  });
}

/** Stock Helia, on loopback and with no peers. */
export function startHelia() {
  const dns = { query: () => Promise.reject(new Error("No DNS in tests.")) };
  const light = createHeliaLight({ dns, hashers: [blake2bHasher] });
  return withBitswap(withLibp2pLight(light, libp2pOptions({ policy: LOCAL_POLICY, listen: LOOPBACK }))).start();
}
