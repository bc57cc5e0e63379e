import type { ReactNode } from "react";
import { Page } from "../ui/index.ts";

export default function BountiesRoutes(): ReactNode {
  return <Page title="Bounties" />;
}
