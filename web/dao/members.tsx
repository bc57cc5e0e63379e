import { UserPlus } from "lucide-react";
import type { ReactNode } from "react";
import type { VoteRecord } from "../../client/chain-schemas.ts";
import { useApi } from "../data/index.ts";
import { ButtonLink, Card, type Column, formatCount, Pager, plural, Table, usePaging } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { Account } from "./values.tsx";

export function Members(): ReactNode {
  const { members, terms, base } = useDao();
  const paging = usePaging(10);
  const { offset, limit } = paging.page;
  const columns: Column<string>[] = [
    { header: "Member", cell: (member) => <Account address={member} full /> },
    { header: "Votes cast", align: "end", cell: (member) => <VotesCast member={member} /> },
    {
      header: "Propose",
      align: "end",
      hideHeader: true,
      cell: (member) =>
        members.length > 1 && (
          <ButtonLink size="small" href={`${base}/propose?kind=remove-member&account=${member}`}>
            Propose removal
          </ButtonLink>
        ),
    },
  ];
  return (
    <Card
      flush
      title={plural(members.length, "member")}
      description={`Each has one vote, and none on their own proposals. A decision needs ${plural(terms.quorum, "vote")}, or all that can be cast if there are fewer.`}
      actions={
        <ButtonLink icon={UserPlus} href={`${base}/propose?kind=add-member`}>
          Propose a member
        </ButtonLink>
      }
    >
      <Table
        label="Members"
        columns={columns}
        rows={members.slice(offset, offset + limit)}
        rowKey={(member) => member}
      />
      <Pager paging={paging} total={members.length} />
    </Card>
  );
}

function VotesCast({ member }: { member: string }): ReactNode {
  const path = `/v1/daos/${useDao().address}/votes`;
  const { data, errorUpdateCount } = useApi<{ total: number; items: VoteRecord[] }>(path, { voter: member, limit: 1 });
  return data ? (
    formatCount(data.total)
  ) : (
    <span className="muted">{errorUpdateCount > 0 ? "Unknown" : "Counting…"}</span>
  );
}
