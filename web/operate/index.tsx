import type { ReactNode } from "react";
import { Page } from "../ui/index.ts";

export default function OperateRoutes(): ReactNode {
  return <Page title="Operate" />;
}
