import type { ReactNode } from "react";
import { Route, Switch, useLocation } from "wouter";
import type { KeyRecord } from "../../client/content-schemas.ts";
import { useApi, useSession } from "../data/index.ts";
import { Card, NeedsKey, NotFound, Page, Query } from "../ui/index.ts";
import { ContentPage } from "./contents/content-page.tsx";
import { ContentsTab } from "./contents/tab.tsx";
import { NamePage } from "./names/name-page.tsx";
import { NamesTab } from "./names/tab.tsx";
import { AllProjectsTab } from "./projects/all.tsx";
import { ProjectTab } from "./projects/tab.tsx";
import { KeyContext, OtherKey } from "./rights.tsx";
import { Section } from "./section.tsx";
import { TagsTab } from "./tags/tab.tsx";
import { TagPage } from "./tags/tag-page.tsx";
import "./files.css";

const TABS = new Map([
  ["/files", ContentsTab],
  ["/files/tags", TagsTab],
  ["/files/names", NamesTab],
  ["/projects", ProjectTab],
  ["/projects/all", AllProjectsTab],
]);

export default function Files(): ReactNode {
  const { id, token, isOperator } = useSession();
  const key = useApi<KeyRecord>("/v1/key", undefined, { enabled: !!token && !isOperator, live: false });
  if (isOperator || key.data) {
    // Nothing that was chosen or typed in one project is left for the next.
    return (
      <KeyContext key={id} value={key.data}>
        <Pages />
      </KeyContext>
    );
  }
  return (
    <Page
      title="Files"
      description="Browse and edit folders, tag and search them, and share them by name."
      actions={key.isError && <OtherKey />}
    >
      <Card>
        <NeedsKey to="see your files">
          <Query of={key}>{() => null}</Query>
        </NeedsKey>
      </Card>
    </Page>
  );
}

function Pages(): ReactNode {
  const [path] = useLocation();
  const Tab = TABS.get(path.replace(/\/$/, ""));
  // One frame for all tabs, so that the focus stays on the one that was pressed.
  if (Tab) {
    return (
      <Section>
        <Tab />
      </Section>
    );
  }
  return (
    <Switch>
      <Route path={/^\/files\/content\/(?<id>[1-9]\d{0,14})$/}>
        {({ id }) => <ContentPage key={id} id={Number(id)} />}
      </Route>
      <Route path="/files/tags/view" component={TagPage} />
      <Route path={/^\/files\/names\/(?<name>[a-z\d-]+)$/}>{({ name = "" }) => <NamePage name={name} />}</Route>
      <Route>
        <NotFound />
      </Route>
    </Switch>
  );
}
