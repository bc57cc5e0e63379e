import type { ReactNode } from "react";
import { useLocation } from "wouter";
import type { DaoStatus } from "../../client/dao-schemas.ts";
import { codeOf, explain, useNetwork, useNodeQuery } from "../data/index.ts";
import { Card, NotFound, Page, Query } from "../ui/index.ts";
import { DaoContext } from "./context.ts";
import { NoDao, UnknownDao } from "./open.tsx";
import { Overview, VIEWS } from "./overview.tsx";
import { ProposalPage } from "./proposal.tsx";
import { Propose } from "./propose.tsx";
import "./dao.css";

/** The network's own DAO is at /dao, and any other at /dao/0x…, with the same paths below. */
export default function DaoSection(): ReactNode {
  const [path] = useLocation();
  const own = useNetwork().contracts.DataDAO;
  const [, named, rest = ""] = /^\/dao(?:\/(0x[\da-f]{40}))?(.*?)\/?$/i.exec(path) ?? [];
  const page = pageAt(rest);
  const address = named ?? own;
  if (!page) return <NotFound />;
  if (!address) return <NoDao />;
  return (
    <WithDao key={address} address={address} base={named ? `/dao/${named}` : "/dao"}>
      {page}
    </WithDao>
  );
}

function pageAt(path: string): ReactNode {
  const id = /^\/proposals\/([1-9]\d{0,14})$/.exec(path)?.[1];
  if (id) return <ProposalPage key={id} id={Number(id)} />;
  if (path === "/propose") return <Propose />;
  const view = VIEWS.find((each) => each.path === path);
  return view && <Overview view={view} />;
}

function WithDao({ address, base, children }: { address: string; base: string; children: ReactNode }): ReactNode {
  const query = useNodeQuery(["dao", address], (api, signal) =>
    api.call<DaoStatus>("GET", `/v1/daos/${address}`, { signal }).catch((error: unknown) => {
      if (codeOf(error) === "not-found") return explain(error);
      throw error;
    }),
  );
  if (typeof query.data === "string") return <UnknownDao reason={query.data} />;
  if (query.data) return <DaoContext value={{ ...query.data, base }}>{children}</DaoContext>;
  return (
    <Page title="DAO">
      <Card>
        <Query of={query}>{() => null}</Query>
      </Card>
    </Page>
  );
}
