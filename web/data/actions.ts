import { useEffect, useRef, useState } from "react";
import type { Progress } from "../../client/index.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { explain } from "./explain.ts";
import { refresh } from "./live.ts";
import { toast } from "./notices.ts";
import { asSession, currentSession } from "./session.ts";

export interface Outcome<T> {
  /** Shown as a toast. */
  success?: string | ((result: T) => string);
  /** Not called once the component has gone. A failure then becomes a toast. */
  onDone?: (result: T) => void;
}

export interface ActionState {
  busy: boolean;
  /** What was thrown. `ActionStatus` and `explain` put it in words. */
  error?: unknown;
  progress?: Progress;
  reset: () => void;
}

export interface Action extends ActionState {
  /** Never rejects: it tells whether the work succeeded. A second call while one is under way does nothing. */
  run: <T>(work: (api: NodeApi) => Promise<T>, outcome?: Outcome<T>) => Promise<boolean>;
}

/** Something that the user sets off. Everything on screen is refreshed after it. */
export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false });
  const isRunning = useRef(false);
  const isShown = useRef(false);
  useEffect(() => {
    isShown.current = true;
    return () => void (isShown.current = false);
  }, []);
  return {
    ...state,
    reset: () => setState({ busy: isRunning.current }),
    async run(work, { success, onDone } = {}) {
      if (isRunning.current) return false;
      isRunning.current = true;
      setState({ busy: true });
      try {
        const session = currentSession();
        const result = await asSession(session, () => work(session.api));
        setState({ busy: false });
        if (success) toast(typeof success === "string" ? success : success(result));
        if (isShown.current) onDone?.(result);
        return true;
      } catch (error) {
        setState({ busy: false, error });
        if (!isShown.current) toast(explain(error), "bad");
        return false;
      } finally {
        isRunning.current = false;
        void refresh();
      }
    },
  };
}
