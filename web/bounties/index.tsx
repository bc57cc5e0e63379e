import { Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Route, Switch } from "wouter";
import { ButtonLink, NotFound, Page } from "../ui/index.ts";
import { Board } from "./board.tsx";
import { BountyPage } from "./bounty-page.tsx";
import { CreatePage } from "./create-page.tsx";
import { ProviderDesk } from "./provider-desk.tsx";
import "./bounties.css";

const TABS = [
  { href: "/bounties", label: "Board" },
  { href: "/bounties/provider", label: "Your miner" },
];

function Section({ children }: { children: ReactNode }): ReactNode {
  return (
    <Page
      title="Bounties"
      description="Standing offers to keep a piece. Providers claim a slot, and earn for proven time."
      tabs={TABS}
      actions={
        <ButtonLink variant="primary" icon={Plus} href="/bounties/new">
          Create a bounty
        </ButtonLink>
      }
    >
      {children}
    </Page>
  );
}

export default function Bounties(): ReactNode {
  return (
    <Switch>
      <Route path="/bounties">
        <Section>
          <Board />
        </Section>
      </Route>
      <Route path="/bounties/provider">
        <Section>
          <ProviderDesk />
        </Section>
      </Route>
      <Route path="/bounties/new">
        <CreatePage />
      </Route>
      <Route path="/bounties/:id">
        {({ id }) => (/^[1-9]\d{0,14}$/.test(id) ? <BountyPage key={id} id={Number(id)} /> : <NotFound />)}
      </Route>
      <Route>
        <NotFound />
      </Route>
    </Switch>
  );
}
