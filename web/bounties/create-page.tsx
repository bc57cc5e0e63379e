import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import { formatFil } from "../../client/index.ts";
import { DEFAULT_DURATION, DEFAULT_REPLICAS } from "../../client/limits.ts";
import { minimumRate } from "../../client/pricing.ts";
import { useNetwork, useTransaction } from "../data/index.ts";
import {
  ActionStatus,
  Button,
  Bytes,
  Card,
  Checkbox,
  CopyText,
  Fact,
  Facts,
  Form,
  Input,
  NeedsRpc,
  NeedsWallet,
  Notice,
  Page,
  Select,
  useField,
} from "../ui/index.ts";
import { billOf, Summary } from "./bill.tsx";
import { LocalAid } from "./local.tsx";
import { monthly, roundUp } from "./rates.tsx";
import { type Offered, Source } from "./source.tsx";
import { parseSpan, TermInputs, useTermFields } from "./term-fields.tsx";

export function CreatePage(): ReactNode {
  const [pieces, setPieces] = useState<Offered[]>([]);
  const [chosen, setChosen] = useState(0);
  const piece = pieces[chosen];
  const options = pieces.map((_, index) => ({ value: String(index), label: `Piece ${index + 1} of ${pieces.length}` }));
  function startOver(): void {
    setPieces([]);
    setChosen(0);
  }

  const content = piece && (
    <Card
      title="What to keep"
      actions={
        <Button size="small" onClick={startOver}>
          Choose other content
        </Button>
      }
    >
      {pieces.length > 1 && (
        <Select
          label="Piece"
          hint="A bounty keeps one piece, so this content needs one for each. Come back for the others by its CID."
          value={String(chosen)}
          options={options}
          onChange={(index) => setChosen(Number(index))}
        />
      )}
      <Facts>
        <Fact label="Content">
          <CopyText value={piece.cid} label="CID" />
        </Fact>
        <Fact label="Piece">
          <CopyText value={piece.pieceCid} label="piece CID" />
        </Fact>
        <Fact label="Padded size">
          <Bytes value={piece.pieceSize} />
        </Fact>
      </Facts>
    </Card>
  );
  return (
    <Page
      title="Create a bounty"
      description="Pay any provider to keep your content. Once a copy is sealed, it does not need this node."
      back={{ href: "/bounties", label: "Bounties" }}
      narrow={!piece}
    >
      <NeedsRpc>
        {piece ? <Offer key={piece.pieceCid} piece={piece} content={content} /> : <Source onFound={setPieces} />}
      </NeedsRpc>
    </Page>
  );
}

function Offer({ piece, content }: { piece: Offered; content: ReactNode }): ReactNode {
  const { prices, local } = useNetwork();
  const [, navigate] = useLocation();
  const tx = useTransaction(`bounty ${piece.pieceCid}`);
  // What the oracle asks covers a provider's price and gas, so it is a fair first offer.
  const asked = { minRate: BigInt(prices.minRate), pieceFee: BigInt(prices.pieceFee) };
  const fair = roundUp(monthly(minimumRate(asked, [piece.pieceSize], DEFAULT_DURATION)));
  const fields = useTermFields({
    ...{ replicas: String(DEFAULT_REPLICAS), baseRate: formatFil(fair), maxRate: formatFil(2n * fair) },
    ...{ seedUrl: piece.seedUrl, endsIn: "", providers: "" },
  });
  const span = useField("1 year", parseSpan);
  const bill = billOf(fields, span.value);

  function create(): unknown {
    if (!bill) return;
    const { budget, baseRate, maxRate, replicas, endsIn } = bill;
    const terms = { baseRate, maxRate, replicas, endsIn, providers: fields.providers.value };
    const bounty = { ...piece, ...terms, budget, seedUrl: fields.seedUrl.value ?? "" };
    return tx.send((sdk, options) => sdk.bounties.create(bounty, options), {
      success: ({ id }) => `Bounty ${id} is open.`,
      onDone: ({ id }) => navigate(`/bounties/${id}`),
    });
  }

  return (
    <Form className="split" onSubmit={create}>
      <div className="stack">
        {content}
        <Card
          title="Terms"
          description="The suggested rates are what this node would charge for the piece, and twice that. An unclaimed slot climbs from one to the other in 14 days."
        >
          <Input label="Fund it for" hint="At the maximum rate. Anyone can add more later." field={span} />
          <TermInputs fields={fields} size={piece.pieceSize} />
          {local && piece.seedUrl !== "" && (
            <LocalAid>
              <Checkbox
                label="Leave the slots for me to claim"
                hint="This drops the seed. Simulated miners claim within seconds whatever they can download."
                checked={fields.seedUrl.text === ""}
                onChange={(leave) => fields.seedUrl.setText(leave ? "" : piece.seedUrl)}
              />
            </LocalAid>
          )}
        </Card>
      </div>
      <Card title="Summary" className="bounties-summary">
        {bill ? <Summary bill={bill} /> : <p className="muted">Complete the terms to see what they cost.</p>}
        {fields.seedUrl.value === "" && (
          <Notice tone="warn">With no seed, only a miner that has the piece can seal it.</Notice>
        )}
        <NeedsWallet to="create it">
          <ActionStatus of={tx} />
          <Button type="submit" variant="primary" size="large" busy={tx.busy}>
            Pay and create
          </Button>
        </NeedsWallet>
      </Card>
    </Form>
  );
}
