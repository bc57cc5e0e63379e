import { latestEpoch } from "../../chain/lotus.ts";
import { extendRequest, refundRequest } from "../requests.ts";
import { bountiesOf } from "./bounties.ts";
import { type ConnectSettings, openConnection, signing } from "./connection.ts";
import { daoAt } from "./dao.ts";
import { guarded } from "./errors.ts";
import type { Holdfast } from "./holdfast.ts";
import { readCount, readDuration } from "./inputs.ts";
import type { Platform } from "./platform.ts";
import { pin, quote, store, upload } from "./store.ts";
import { verify } from "./verify.ts";
import { status, waitUntilStored, watch } from "./watch.ts";

export async function connect(platform: Platform, settings: ConnectSettings = {}): Promise<Holdfast> {
  const to = await guarded(settings, () => openConnection(platform, settings));
  const idOf = (id: number): number => readCount(id, "A request's ID");
  return {
    network: to.network,
    epoch: (options = {}) => guarded(options, () => latestEpoch(to.lotus)),
    quote: (content, options = {}) => guarded(options, () => Promise.resolve(quote(to, content, options))),
    upload: (content, options = {}) => guarded(options, () => upload(to, content, options)),
    store: (content, options = {}) => guarded(options, () => store(to, content, options)),
    pin: (content, options = {}) => guarded(options, () => pin(to, content, options)),
    status: (id, options = {}) => guarded(options, () => status(to, id)),
    watch: (id, options = {}) => watch(to, id, options),
    waitUntilStored: (id, options = {}) => waitUntilStored(to, id, options),
    extend: (id, by, options) =>
      signing(to, options, ({ account, signal }) =>
        extendRequest(to, account, idOf(id), readDuration(by, "An extension"), signal),
      ),
    refund: (id, options) =>
      signing(to, options, ({ account, signal }) => refundRequest(to, account, idOf(id), signal)),
    verify: (content, options = {}) => guarded(options, () => verify(to, content)),
    bounties: bountiesOf(to),
    dao: (address) => daoAt(to, address),
  };
}
