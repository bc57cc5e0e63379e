// The backend lets a user's agent upload for an hour, and the bytes go straight to the node.
import type { Client } from "@storacha/client";
import * as Delegation from "@storacha/client/delegation";
import { connect, type Service } from "./connect.ts";

const HOUR = 3600;

/** In the backend, as started in backend-uploads.ts, once it knows who the user is. */
export async function allowUpload(backend: Client, agent: `did:key:${string}`): Promise<Uint8Array> {
  const delegation = await backend.createDelegation(
    { did: () => agent },
    ["space/blob/add", "space/index/add", "upload/add", "filecoin/offer"],
    { expiration: Math.floor(Date.now() / 1000) + HOUR },
  );
  const archive = await delegation.archive();
  if (!archive.ok) throw archive.error;
  return archive.ok;
}

/** In the user's browser. `askBackend` calls your own route, which answers with `allowUpload`. */
export async function uploadAsUser(
  service: Service,
  askBackend: (agent: `did:key:${string}`) => Promise<Uint8Array>,
  file: Blob,
): Promise<string> {
  const user = await connect(service);
  const delegation = await Delegation.extract(await askBackend(user.did()));
  if (!delegation.ok) throw delegation.error;
  const space = await user.addSpace(delegation.ok);
  await user.setCurrentSpace(space.did());
  return (await user.uploadFile(file)).toString();
}
