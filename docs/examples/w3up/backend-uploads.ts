// The backend has the space and uploads for its users. The operator runs, with the DID of the backend's key:
//   holdfast space create my-app
//   holdfast space delegate my-app DID --can space/blob/add,space/index/add,upload/add,filecoin/offer
import type { Client } from "@storacha/client";
import { Signer } from "@storacha/client/principal/ed25519";
import * as Proof from "@storacha/client/proof";
import { connect, type Service } from "./connect.ts";

/** Once. Keep the key secret, and give the DID to the operator. */
export async function createBackendKey(): Promise<{ key: string; did: string }> {
  const signer = await Signer.generate();
  return { key: Signer.format(signer), did: signer.did() };
}

export async function startBackend(service: Service, key: string, proof: string): Promise<Client> {
  const backend = await connect(service, Signer.parse(key));
  const space = await backend.addSpace(await Proof.parse(proof));
  await backend.setCurrentSpace(space.did());
  return backend;
}

export async function uploadForUser(backend: Client, file: Blob): Promise<string> {
  return (await backend.uploadFile(file)).toString();
}
