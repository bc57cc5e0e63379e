import "./home.css";
import { Search, Upload } from "lucide-react";
import type { ReactNode } from "react";
import { useLocation } from "wouter";
import { Button, ButtonLink, Card, Form, Input, parse, useField } from "../ui/index.ts";
import { useTitle } from "../ui/page.tsx";
import { LatestRequests, NetworkFigures } from "./figures.tsx";
import { Roots } from "./roots.tsx";

const STEPS = [
  ["You set the terms", "Choose how many copies, and for how long. The budget goes into a contract, not to this node."],
  ["Providers prove their copies", "They earn only for time that the chain has checked. Lost copies are replaced."],
  ["Anyone can verify", "Count the live copies from your own browser, straight from the chain."],
];

export function Home(): ReactNode {
  useTitle("Storage that is proven");
  return (
    <div className="page home">
      <header className="home-hero">
        <div>
          <h1>
            Keep data on Filecoin. <span>Pay only for proven copies.</span>
          </h1>
          <p>
            Holdfast places your files with independent storage providers, checks every copy on chain, and repairs and
            renews them for as long as your budget lasts.
          </p>
          <ButtonLink href="/store" variant="primary" size="large" icon={Upload}>
            Store a file
          </ButtonLink>
        </div>
        <Roots />
      </header>
      <NetworkFigures />
      <ol className="home-steps" aria-label="How it works">
        {STEPS.map(([title, text]) => (
          <li key={title}>
            <h2>{title}</h2>
            <p className="muted">{text}</p>
          </li>
        ))}
      </ol>
      <Card title="Latest requests" description="From the chain, as they happen." actions={<LookUp />} flush>
        <LatestRequests />
      </Card>
    </div>
  );
}

function LookUp(): ReactNode {
  const [, navigate] = useLocation();
  const cid = useField("", parse.text);
  return (
    <Form className="inline-form" onSubmit={() => navigate(`/cid/${encodeURIComponent(cid.value ?? "")}`)}>
      <Input label="Look up a CID" hideLabel placeholder="Look up a CID" field={cid} />
      <Button type="submit" icon={Search} aria-label="Look up" />
    </Form>
  );
}
