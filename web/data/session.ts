// The key or token with which this tab calls the node. It is kept in sessionStorage, and so ends with the tab.
import type { ProjectRecord } from "../../client/content-schemas.ts";
import { HoldfastError } from "../../client/index.ts";
import { KEY_PREFIX } from "../../client/limits.ts";
import type { PlaygroundKey } from "../../client/local-schemas.ts";
import { NodeApi } from "../../client/node-api.ts";
import { codeOf, explain } from "./explain.ts";
import { toast } from "./notices.ts";
import { createSignal, useSignal } from "./signal.ts";
import { recall, remember } from "./storage.ts";

export interface Session {
  /** Tells one session's cached answers from another's. */
  id: number;
  token?: string;
  isOperator: boolean;
  /** A key's own project, or the one that the operator acts in. */
  project?: string;
  /** Calls the node in that project. */
  api: NodeApi;
  /** Names no project, so that the operator's look-ups and statistics cover them all. */
  unscopedApi: NodeApi;
}

type Credential = Pick<Session, "token" | "project">;

export const publicApi = new NodeApi({ api: location.origin });

let sessions = 0;
const current = createSignal(sessionOf(recall("sessionStorage", "session") ?? {}));

function sessionOf({ token, project }: Credential): Session {
  const api = location.origin;
  const isOperator = token !== undefined && !token.startsWith(KEY_PREFIX);
  const callers = { api: new NodeApi({ api, token, project }), unscopedApi: new NodeApi({ api, token }) };
  return { id: ++sessions, token, project, isOperator, ...callers };
}

function begin(credential?: Credential): void {
  remember("sessionStorage", "session", credential);
  current.set(sessionOf(credential ?? {}));
}

export const currentSession = current.get;

export function useSession(): Session {
  return useSignal(current);
}

/** Throws, and changes nothing, unless the node accepts the token. */
export async function signIn(token: string): Promise<void> {
  // A header with other characters would fail with the token in the message.
  if (!/^[!-~]+$/.test(token)) throw new HoldfastError("invalid-argument", "A key has no spaces or accents in it.");
  const { name } = await new NodeApi({ api: location.origin, token })
    .call<ProjectRecord>("GET", "/v1/project")
    .catch((error: unknown) => {
      // A refusal of the new token says nothing of the one in use, so it must not end the session.
      throw codeOf(error) === "unauthorized" ? new HoldfastError("invalid-argument", explain(error)) : error;
    });
  begin({ token, project: name });
}

export async function signInToPlayground(): Promise<void> {
  const { token, project } = await publicApi.call<PlaygroundKey>("POST", "/v1/local/keys");
  begin({ token, project });
}

export function signOut(): void {
  begin();
}

/** For the operator. */
export function chooseProject(project: string): void {
  begin({ token: current.get().token, project });
}

/** Runs work for a session, and ends the session if the node no longer takes its key. */
export async function asSession<T>(session: Session, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (codeOf(error) === "unauthorized" && session.token && session === current.get()) {
      signOut();
      toast(`${explain(error)} You are signed out.`, "bad");
    }
    throw error;
  }
}

/** Takes the token of the link that `holdfast dev` prints out of the address, and so out of the tab's history. */
export function takeLinkToken(): string | undefined {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token !== null) history.replaceState(history.state, "", location.pathname + location.search);
  return token || undefined;
}
