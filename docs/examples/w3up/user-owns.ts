// The user logs in by email and registers a space of their own. The app holds no key.
import type { Client } from "@storacha/client";
import { connect, type Service } from "./connect.ts";

/** Resolves once the link in the email is confirmed. Show `onAgent`'s DID, which the link's page shows too. */
export async function openOwnSpace(
  service: Service,
  email: `${string}@${string}`,
  onAgent: (did: string) => void,
): Promise<Client> {
  const user = await connect(service);
  onAgent(user.did());
  const account = await user.login(email);
  // With the account named, the space comes back at every later login, on any device.
  const space = user.spaces()[0] ?? (await user.createSpace("my-files", { account }));
  await user.setCurrentSpace(space.did());
  return user;
}
