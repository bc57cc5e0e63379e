import type { ReactNode } from "react";
import { Page } from "../ui/index.ts";

export default function DaoRoutes(): ReactNode {
  return <Page title="DAO" />;
}
