import type { ReactNode } from "react";
import { Page } from "../ui/index.ts";

export default function StoreRoutes(): ReactNode {
  return <Page title="Store" />;
}
