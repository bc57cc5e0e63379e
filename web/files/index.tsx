import type { ReactNode } from "react";
import { Page } from "../ui/index.ts";

export default function FilesRoutes(): ReactNode {
  return <Page title="Files" />;
}
