import { Download, FolderCheck, Pencil, Tag, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { TagRecord } from "../../../client/library-schemas.ts";
import { useApi } from "../../data/index.ts";
import { Button, ButtonLink, Card, CopyText, Empty, NotFound, Page, Query, Time } from "../../ui/index.ts";
import { contentHref, useParam } from "../address.ts";
import { ContentList } from "../contents/list.tsx";
import { KeyLimits, NeedsReading, useRights } from "../rights.tsx";
import { legible } from "../text.tsx";
import { CommitTag, DeleteTag, DownloadTag, EditTag, routeOf, type TagProps, UncommitTag } from "./dialogs.tsx";
import { CommitBadge } from "./tab.tsx";

export function TagPage(): ReactNode {
  const name = useParam("tag");
  return ["", ".", ".."].includes(name) ? <NotFound /> : <Details key={name} name={name} />;
}

function Details({ name }: { name: string }): ReactNode {
  const { mayRead, mayWrite } = useRights();
  const found = useApi<TagRecord>(routeOf("tag", name), undefined, { enabled: mayRead });
  const [open, setOpen] = useState<{ Form: (props: TagProps) => ReactNode }>();
  const opens = (Form: (props: TagProps) => ReactNode) => () => setOpen({ Form });
  const tag = found.data;
  const actions = tag && (
    <>
      {tag.count > 0 && (
        <Button icon={Download} onClick={opens(DownloadTag)}>
          Download
        </Button>
      )}
      {mayWrite && (
        <>
          <Button icon={Pencil} onClick={opens(EditTag)}>
            Edit
          </Button>
          <Button icon={Trash2} onClick={opens(DeleteTag)}>
            Delete
          </Button>
        </>
      )}
    </>
  );
  const empty = (
    <Empty icon={Tag} title="Nothing has this tag" action={<ButtonLink href="/files">Go to the contents</ButtonLink>} />
  );
  return (
    <Page
      title={legible(tag?.name ?? name)}
      description={tag?.description && <p className="files-name">{tag.description}</p>}
      badge={tag && <CommitBadge {...tag} />}
      back={{ href: "/files/tags", label: "Tags" }}
      actions={actions}
    >
      <KeyLimits />
      <NeedsReading to="look at its tags">
        <Query of={found}>
          {({ commit, count }) => (
            <>
              <Card>
                <div className="row spread">
                  {commit ? (
                    <p className="grow">
                      Committed <Time value={commit.committedAt} /> as{" "}
                      <CopyText value={commit.cid} label="CID" href={`/cid/${commit.cid}`} />
                    </p>
                  ) : (
                    <p className="grow muted">A commit stores what has this tag as one folder, with a CID to share.</p>
                  )}
                  <div className="row">
                    {commit && <ButtonLink href={contentHref(commit.id)}>Browse the folder</ButtonLink>}
                    {commit && mayWrite && <Button onClick={opens(UncommitTag)}>Remove the commit</Button>}
                    {mayWrite && count > 0 && (
                      <Button
                        variant={commit?.changed === false ? "secondary" : "primary"}
                        icon={FolderCheck}
                        onClick={opens(CommitTag)}
                      >
                        {commit ? "Commit again" : "Commit"}
                      </Button>
                    )}
                  </div>
                </div>
              </Card>
              <ContentList tag={name} empty={empty} />
            </>
          )}
        </Query>
      </NeedsReading>
      {tag && open && <open.Form tag={tag} onClose={() => setOpen(undefined)} />}
    </Page>
  );
}
