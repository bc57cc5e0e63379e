import { KeyRound, Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { KeyRecord, Page } from "../../../client/content-schemas.ts";
import { formatBytes } from "../../../client/index.ts";
import { useAction, useApi } from "../../data/index.ts";
import { Button, Card, type Column, Confirm, Empty, formatCount, Pager } from "../../ui/index.ts";
import { Query, StateBadge, Table, Time, usePaging } from "../../ui/index.ts";
import { Name } from "../text.tsx";
import { NewKeyDialog } from "./new-key.tsx";

export const RIGHTS = { both: "Read and write", read: "Read only", write: "Write only" };

export function requestsOf({ uses, maxUses }: KeyRecord): string {
  return formatCount(uses) + (maxUses === null ? "" : ` of ${formatCount(maxUses)}`);
}

export function addedBy({ bytes, maxBytes }: KeyRecord): string {
  return formatBytes(bytes) + (maxBytes === null ? "" : ` of ${formatBytes(maxBytes)}`);
}

const labelOf = ({ label, id }: KeyRecord): string => label || `Key ${id}`;

function stateOf({ revokedAt, expiresAt, uses, maxUses }: KeyRecord): string {
  if (revokedAt) return "revoked";
  if (Date.parse(expiresAt) <= Date.now()) return "expired";
  return maxUses !== null && uses >= maxUses ? "used-up" : "active";
}

export function Keys(): ReactNode {
  const paging = usePaging(20);
  const keys = useApi<Page<KeyRecord>>("/v1/keys", paging.page, { keepPrevious: true });
  const [isCreating, setIsCreating] = useState(false);
  const [revoking, setRevoking] = useState<KeyRecord>();
  const columns: Column<KeyRecord>[] = [
    { header: "Key", cell: (key) => <Name>{labelOf(key)}</Name> },
    { header: "State", cell: (key) => <StateBadge state={stateOf(key)} /> },
    { header: "Rights", cell: ({ access }) => RIGHTS[access] },
    { header: "Requests", align: "end", cell: requestsOf },
    { header: "Added", align: "end", cell: addedBy },
    {
      header: "Last used",
      align: "end",
      cell: ({ lastUsedAt }) => (lastUsedAt ? <Time value={lastUsedAt} /> : "Never"),
    },
    { header: "Expires", align: "end", cell: ({ revokedAt, expiresAt }) => !revokedAt && <Time value={expiresAt} /> },
    {
      header: "Actions",
      hideHeader: true,
      align: "end",
      cell: (key) =>
        !key.revokedAt && (
          <Button size="small" aria-label={`Revoke ${labelOf(key)}`} onClick={() => setRevoking(key)}>
            Revoke
          </Button>
        ),
    },
  ];
  const actions = (
    <Button variant="primary" icon={Plus} onClick={() => setIsCreating(true)}>
      New key
    </Button>
  );
  const empty = (
    <Empty icon={KeyRound} title="No keys yet">
      Make one for each person or program, so that you can revoke it alone.
    </Empty>
  );
  return (
    <>
      <Card flush title="Keys" description="A key opens this project and no other." actions={actions}>
        <Query of={keys}>
          {({ items: rows, total }) => (
            <>
              <Table label="Keys" {...{ columns, rows, empty }} rowKey={({ id }) => id} />
              <Pager paging={paging} total={total} />
            </>
          )}
        </Query>
      </Card>
      {isCreating && <NewKeyDialog onClose={() => setIsCreating(false)} />}
      {revoking && <Revoke record={revoking} onClose={() => setRevoking(undefined)} />}
    </>
  );
}

function Revoke({ record, onClose }: { record: KeyRecord; onClose: () => void }): ReactNode {
  const action = useAction();
  const revoke = (): unknown =>
    action.run((api) => api.call("DELETE", `/v1/keys/${record.id}`), {
      success: "The key is revoked.",
      onDone: onClose,
    });
  return (
    <Confirm danger title="Revoke the key?" confirm="Revoke" action={action} onConfirm={revoke} onClose={onClose}>
      <p>
        <Name>{labelOf(record)}</Name> stops working at its next request, for good. What it has added stays in the
        project.
      </p>
    </Confirm>
  );
}
