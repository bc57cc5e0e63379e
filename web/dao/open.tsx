// The ways to a DAO other than the network's own.
import { Landmark, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { useLocation } from "wouter";
import { useNetwork } from "../data/index.ts";
import { Button, Card, Dialog, Empty, Form, Input, Page, parse, useField } from "../ui/index.ts";
import { isSame } from "./context.ts";

export const ABOUT = "Anyone proposes content, members vote, and the treasury pays to keep what passes.";
const INDEXED = "It must be one that this node's operator has listed in the daos setting.";

/** To the network's own DAO, if it has one and this is another. */
export function useWayBack(address?: string): { href: string; label: string } | undefined {
  const own = useNetwork().contracts.DataDAO;
  return own && !isSame(own, address) ? { href: "/dao", label: "This network's DAO" } : undefined;
}

export function NoDao(): ReactNode {
  return (
    <Page title="DAO" description={ABOUT} narrow>
      <Card>
        <Empty icon={Landmark} title="This network has no DAO of its own">
          Anyone can start one with <code>holdfast dao create</code>, or you can open one by its address.
        </Empty>
        <AddressForm />
      </Card>
    </Page>
  );
}

export function UnknownDao({ reason }: { reason: string }): ReactNode {
  return (
    <Page title="DAO" back={useWayBack()} narrow>
      <Card>
        <Empty icon={SearchX} title="This node has no such DAO">
          <span className="wrap">{reason}</span>
        </Empty>
        <AddressForm />
      </Card>
    </Page>
  );
}

export function OpenDialog({ onClose }: { onClose: () => void }): ReactNode {
  return (
    <Dialog title="Open another DAO" onClose={onClose}>
      <AddressForm onOpened={onClose} />
    </Dialog>
  );
}

function AddressForm({ onOpened }: { onOpened?: () => void }): ReactNode {
  const address = useField("", parse.address);
  const [, navigate] = useLocation();
  function open(): void {
    navigate(`/dao/${address.value}`);
    onOpened?.();
  }
  return (
    <Form className="inline-form" onSubmit={open}>
      <Input label="The DAO's address" field={address} placeholder="0x…" hint={INDEXED} />
      <Button type="submit" variant="primary">
        Open
      </Button>
    </Form>
  );
}
