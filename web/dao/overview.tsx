import { Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useWallet } from "../data/index.ts";
import { Badge, Button, ButtonLink, CopyText, Page } from "../ui/index.ts";
import { isMember, useDao } from "./context.ts";
import { Curated } from "./curated.tsx";
import { Members } from "./members.tsx";
import { ABOUT, OpenDialog, useWayBack } from "./open.tsx";
import { Proposals } from "./proposals.tsx";
import { Terms } from "./terms.tsx";
import { Treasury } from "./treasury.tsx";

export const VIEWS = [
  { path: "", label: "Proposals", Body: Proposals },
  { path: "/curated", label: "Curated set", Body: Curated },
  { path: "/members", label: "Members", Body: Members },
  { path: "/treasury", label: "Treasury", Body: Treasury },
  { path: "/terms", label: "Terms", Body: Terms },
];

export function Overview({ view: { Body } }: { view: (typeof VIEWS)[number] }): ReactNode {
  const dao = useDao();
  const { address } = useWallet();
  const [isOpening, setIsOpening] = useState(false);
  return (
    <Page
      title="DAO"
      description={ABOUT}
      back={useWayBack(dao.address)}
      badge={
        <>
          <CopyText value={dao.address} label="DAO's address" />
          {isMember(dao, address) && <Badge tone="good">You are a member</Badge>}
        </>
      }
      actions={
        <>
          <Button onClick={() => setIsOpening(true)}>Open another DAO</Button>
          <ButtonLink variant="primary" icon={Plus} href={`${dao.base}/propose`}>
            New proposal
          </ButtonLink>
        </>
      }
      tabs={VIEWS.map(({ path, label }) => ({ href: dao.base + path, label }))}
    >
      <Body />
      {isOpening && <OpenDialog onClose={() => setIsOpening(false)} />}
    </Page>
  );
}
