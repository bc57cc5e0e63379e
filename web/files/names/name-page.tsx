import { Link2Off, MoveRight, Undo2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ContentRecord, NameRecord, Page as Listing } from "../../../client/content-schemas.ts";
import { useAction, useApi } from "../../data/index.ts";
import { Badge, Button, Card, type Column, Confirm, Dialog, DialogActions, Fact, Facts } from "../../ui/index.ts";
import { Form, Page, Pager, Query, shorten, Table, Time, usePaging } from "../../ui/index.ts";
import { chosen, ContentPicker } from "../contents/picker.tsx";
import { NeedsReading, useRights } from "../rights.tsx";
import { ShareLink, Target } from "./names.tsx";
import { PointsAt } from "./tab.tsx";

interface Props {
  /** As it was when the dialog opened, so that no one else's move is undone unawares. */
  seen: NameRecord;
  onClose: () => void;
}

export function NamePage({ name }: { name: string }): ReactNode {
  const { mayRead, mayWrite } = useRights();
  const paging = usePaging(20);
  const route = `/v1/names/${name}/history`;
  const latest = useApi<Listing<NameRecord>>(route, { limit: 20, offset: 0 }, { enabled: mayRead });
  const history = useApi<Listing<NameRecord>>(route, paging.page, { enabled: mayRead, keepPrevious: true });
  const [now] = latest.data?.items ?? [];
  const [asked, setAsked] = useState<{ seen: NameRecord; to: "move" | "clear" | NameRecord }>();
  const ask = (to: "move" | "clear" | NameRecord): void => now && setAsked({ seen: now, to });
  const onClose = (): void => setAsked(undefined);

  const columns: Column<NameRecord>[] = [
    { header: "Version", cell: ({ version }) => `Version ${version}` },
    { header: "Pointed at", cell: PointsAt },
    { header: "Since", cell: ({ movedAt }) => <Time value={movedAt} /> },
    {
      header: "Actions",
      hideHeader: true,
      align: "end",
      cell: (past) =>
        past.version === now?.version ? (
          <Badge tone="good">Current</Badge>
        ) : (
          mayWrite &&
          past.cid &&
          past.cid !== now?.cid && (
            <Button size="small" icon={Undo2} onClick={() => ask(past)}>
              Move back
            </Button>
          )
        ),
    },
  ];
  const actions = mayWrite && now && (
    <>
      {now.cid && (
        <Button icon={Link2Off} onClick={() => ask("clear")}>
          Clear
        </Button>
      )}
      <Button variant="primary" icon={MoveRight} onClick={() => ask("move")}>
        Move
      </Button>
    </>
  );
  return (
    <Page title={name} back={{ href: "/files/names", label: "Names" }} actions={actions}>
      <NeedsReading to="read a name's history">
        {now && (
          <Card title="Link">
            {now.cid ? (
              <>
                <ShareLink name={name} />
                <Facts>
                  <Fact label="Leads to">
                    <Target cid={now.cid} />
                  </Fact>
                </Facts>
              </>
            ) : (
              <p className="muted">The name is cleared, so its link leads nowhere. It stays this project's.</p>
            )}
          </Card>
        )}
        <Card flush title="History">
          <Query of={history}>
            {({ items, total }) => (
              <>
                <Table label="History" columns={columns} rows={items} rowKey={({ version }) => version} />
                <Pager paging={paging} total={total} />
              </>
            )}
          </Query>
        </Card>
      </NeedsReading>
      {asked?.to === "clear" && <ClearDialog seen={asked.seen} onClose={onClose} />}
      {asked && asked.to !== "clear" && (
        <MoveDialog seen={asked.seen} back={asked.to === "move" ? undefined : asked.to} onClose={onClose} />
      )}
    </Page>
  );
}

function MoveDialog({ seen: { name, version }, back, onClose }: Props & { back?: NameRecord }): ReactNode {
  const [content, setContent] = useState<ContentRecord>();
  const action = useAction();
  const move = (): unknown =>
    action.run(
      (api) =>
        api.call("PUT", `/v1/names/${name}`, {
          json: { content: back?.cid ?? chosen(content).id, ifVersion: version },
        }),
      { success: `Moved ${name}.`, onDone: onClose },
    );
  return (
    <Dialog wide={!back} title="Move the name" description="Its link follows within a minute." onClose={onClose}>
      <Form onSubmit={move}>
        {back ? (
          <p>
            Back to <code>{shorten(back.cid ?? "")}</code>, as in version {back.version}. The project must still have
            that content.
          </p>
        ) : (
          <ContentPicker value={content} onChange={setContent} />
        )}
        <DialogActions confirm="Move" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

function ClearDialog({ seen: { name }, onClose }: Props): ReactNode {
  const action = useAction();
  const clear = (): unknown =>
    action.run((api) => api.call("DELETE", `/v1/names/${name}`), { success: `Cleared ${name}.`, onDone: onClose });
  return (
    <Confirm danger title="Clear the name?" confirm="Clear" action={action} onConfirm={clear} onClose={onClose}>
      <p>Its link stops working. The name stays this project's, so you can point it at something again.</p>
      <p>The content stays too, and whoever knows its CID can still fetch it.</p>
    </Confirm>
  );
}
