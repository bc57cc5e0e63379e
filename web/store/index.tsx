import type { ReactNode } from "react";
import { Route, Switch } from "wouter";
import { NotFound } from "../ui/index.ts";
import { ContentPage } from "./content-page.tsx";
import { KeepPage } from "./keep-page.tsx";
import { RequestPage } from "./request-page.tsx";
import { StorePage } from "./store-page.tsx";
import "./store.css";

export default function Store(): ReactNode {
  return (
    <Switch>
      <Route path="/store" component={StorePage} />
      <Route path="/store/cid" component={KeepPage} />
      <Route path="/store/requests/:id">
        {({ id }) => (/^[1-9]\d{0,14}$/.test(id) ? <RequestPage key={id} id={Number(id)} /> : <NotFound />)}
      </Route>
      <Route path="/cid/*">{({ "*": text = "" }) => <ContentPage key={text} text={text} />}</Route>
      <Route>
        <NotFound />
      </Route>
    </Switch>
  );
}
