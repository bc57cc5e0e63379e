import { type Client, create } from "@storacha/client";
import { uploadServiceConnection } from "@storacha/client/service";
import { StoreMemory } from "@storacha/client/stores/memory";
import type { ClientFactoryOptions, ServiceConf } from "@storacha/client/types";

type Connection = ServiceConf["access"] & ServiceConf["upload"] & ServiceConf["filecoin"] & ServiceConf["gateway"];

export interface Service {
  /** Such as `http://127.0.0.1:7450/ucan`. */
  url: string;
  /** The `id` in the node's `/.well-known/did.json`. */
  did: `did:web:${string}`;
}

/** Whatever is left out here, the client sends to Storacha's own hosts. Without a principal it makes a new agent. */
export function connect({ url, did }: Service, principal?: ClientFactoryOptions["principal"]): Promise<Client> {
  const connection = uploadServiceConnection({ url: new URL(url), id: { did: () => did } }) as Connection;
  return create({
    ...(principal && { principal }),
    store: new StoreMemory(),
    serviceConf: { access: connection, upload: connection, filecoin: connection, gateway: connection },
    receiptsEndpoint: new URL("receipt/", url),
  });
}
