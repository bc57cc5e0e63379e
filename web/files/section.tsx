import type { ReactNode } from "react";
import { useSession } from "../data/index.ts";
import { Page } from "../ui/index.ts";
import { KeyLimits } from "./rights.tsx";

const TABS = [
  { href: "/files", label: "Contents" },
  { href: "/files/tags", label: "Tags" },
  { href: "/files/names", label: "Names" },
  { href: "/projects", label: "Project" },
];
const OPERATOR_TABS = [...TABS, { href: "/projects/all", label: "All projects" }];

/** The frame of the pages that the tabs lead to. */
export function Section({ children }: { children: ReactNode }): ReactNode {
  const { project, isOperator } = useSession();
  const description = (
    <>
      What this node keeps for the project <strong>{project}</strong>.
    </>
  );
  return (
    <Page title="Files" description={description} tabs={isOperator ? OPERATOR_TABS : TABS}>
      <KeyLimits />
      {children}
    </Page>
  );
}
