import { Compass } from "lucide-react";
import type { ReactNode } from "react";
import { ButtonLink } from "./button.tsx";
import { Card, Page } from "./page.tsx";
import { Empty } from "./states.tsx";

export function NotFound(): ReactNode {
  return (
    <Page title="Page not found" narrow>
      <Card>
        <Empty icon={Compass} title="Nothing is at this address" action={<ButtonLink href="/">Go home</ButtonLink>}>
          The link may be mistyped, or meant for another node.
        </Empty>
      </Card>
    </Page>
  );
}
