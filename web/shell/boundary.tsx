import { CircleAlert, RotateCw } from "lucide-react";
import { Component, type ReactNode } from "react";
import { explain } from "../data/explain.ts";
import { Button } from "../ui/button.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Empty } from "../ui/states.tsx";

interface Props {
  /** The children get another try when this changes. */
  resetOn?: string;
  children: ReactNode;
}

export class Boundary extends Component<Props, { failure?: { error: unknown } }> {
  override state: { failure?: { error: unknown } } = {};

  static getDerivedStateFromError(error: unknown): object {
    return { failure: { error } };
  }

  override componentDidUpdate({ resetOn }: Props, { failure }: typeof this.state): void {
    if (failure && resetOn !== this.props.resetOn) this.setState({ failure: undefined });
  }

  override render(): ReactNode {
    if (!this.state.failure) return this.props.children;
    const reload = (
      <Button variant="primary" icon={RotateCw} onClick={() => location.reload()}>
        Reload
      </Button>
    );
    return (
      <Page title="This page failed" narrow>
        <Card>
          <Empty icon={CircleAlert} tone="bad" title="Reloading usually helps" action={reload}>
            If you had just signed something, look for it before you send it again. The cause:{" "}
            {explain(this.state.failure.error)}
          </Empty>
        </Card>
      </Page>
    );
  }
}
