import { EyeOff } from "lucide-react";
import { createContext, type ReactNode, use } from "react";
import type { KeyRecord } from "../../client/content-schemas.ts";
import { panel } from "../data/index.ts";
import { Button, Card, Empty, Notice, plural } from "../ui/index.ts";

/** The tab's key as it was when the section opened. The operator has none. */
export const KeyContext = createContext<KeyRecord | undefined>(undefined);

export function useRights(): { mayRead: boolean; mayWrite: boolean } {
  const access = use(KeyContext)?.access;
  return { mayRead: access !== "write", mayWrite: access !== "read" };
}

export function OtherKey(): ReactNode {
  return <Button onClick={() => panel.set("key")}>Use another key</Button>;
}

export function NeedsReading({ to, children }: { to: string; children: ReactNode }): ReactNode {
  if (useRights().mayRead) return children;
  return (
    <Card>
      <Empty icon={EyeOff} title="This key may only write" action={<OtherKey />}>
        It can upload into the project, but not {to}. The node's operator can give you a key that may read.
      </Empty>
    </Card>
  );
}

export function KeyLimits(): ReactNode {
  const key = use(KeyContext);
  return (
    <>
      {key?.access === "read" && (
        <Notice>This key may only read. You can browse, search and download, but not add or change anything.</Notice>
      )}
      {key?.maxUses != null && (
        <Notice tone="warn">
          This key is good for {plural(key.maxUses, "request")} in all, and an open page spends some every few seconds.
        </Notice>
      )}
    </>
  );
}
