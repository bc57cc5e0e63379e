// The three ways to name a new bounty's piece.
import { type ReactNode, useState } from "react";
import { useSearchParams } from "wouter";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { NodeApi } from "../../client/node-api.ts";
import { readCid, readPiece } from "../../client/sdk/inputs.ts";
import { useAction, useApi, useNetwork } from "../data/index.ts";
import {
  ActionStatus,
  Button,
  Card,
  Form,
  Input,
  NeedsKey,
  parse,
  Segmented,
  Select,
  shorten,
  useField,
} from "../ui/index.ts";
import { FromFiles } from "./source-file.tsx";
import { parseSeed } from "./term-fields.tsx";

export interface Offered {
  cid: string;
  pieceCid: string;
  pieceSize: number;
  seedUrl: string;
}

export interface SourceProps {
  onFound: (pieces: Offered[]) => void;
}

const WAYS = [
  { value: "files", label: "Upload" },
  { value: "node", label: "On this node" },
  { value: "elsewhere", label: "Elsewhere" },
] as const;
/** Stands in for a size while only a piece CID is being checked. */
const ANY_PIECE_SIZE = 1024;

export function Source({ onFound }: SourceProps): ReactNode {
  const named = useSearchParams()[0].get("cid") ?? "";
  const [way, setWay] = useState<(typeof WAYS)[number]["value"]>(named ? "node" : "files");
  return (
    <Card title="What to keep">
      <Segmented hideLabel label="Where the content is" value={way} options={WAYS} onChange={setWay} />
      {way === "files" && (
        <NeedsKey to="upload">
          <FromFiles onFound={onFound} />
        </NeedsKey>
      )}
      {way === "node" && (
        <NeedsKey to="use this node's content">
          <FromNode named={named} onFound={onFound} />
        </NeedsKey>
      )}
      {way === "elsewhere" && <FromElsewhere onFound={onFound} />}
    </Card>
  );
}

function Continue({ busy }: { busy?: boolean }): ReactNode {
  return (
    <div className="row">
      <Button type="submit" variant="primary" busy={busy}>
        Continue
      </Button>
    </div>
  );
}

function FromNode({ named, onFound }: SourceProps & { named: string }): ReactNode {
  const { gateway } = useNetwork();
  const action = useAction();
  const field = useField(named, parse.cid);
  const recent = useApi<Page<ContentRecord>>("/v1/contents", { limit: 20 }).data?.items ?? [];
  const names = new Map(recent.flatMap(({ cid, name }) => (cid ? [[cid, name || shorten(cid)] as const] : [])));
  const options = [{ value: "", label: "Choose…" }, ...[...names].map(([value, label]) => ({ value, label }))];

  async function find(api: NodeApi): Promise<Offered[]> {
    const cid = field.value ?? "";
    const content = await api.content(readCid(cid));
    // The node takes offloaded content back when it sees the bounty.
    const isHeld = content?.local || content?.offloaded;
    const shards = isHeld ? content.orders.find((order) => order.shards.length > 0)?.shards : undefined;
    if (!shards) throw new Error("This project has no whole copy of that on the node. Upload it, or choose Elsewhere.");
    return shards.map(({ pieceCid, pieceSize, pieceCidV2 }) => {
      return { cid, pieceCid, pieceSize, seedUrl: `${gateway}/piece/${pieceCidV2}` };
    });
  }

  return (
    <Form onSubmit={() => action.run(find, { onDone: onFound })}>
      {names.size > 0 && (
        <Select
          label="Recent content"
          value={names.has(field.text) ? field.text : ""}
          options={options}
          onChange={field.setText}
        />
      )}
      <Input label="Content CID" placeholder="bafy…" field={field} />
      <ActionStatus of={action} />
      <Continue busy={action.busy} />
    </Form>
  );
}

function FromElsewhere({ onFound }: SourceProps): ReactNode {
  const cid = useField("", parse.cid);
  const hasNoSize = (text: string): boolean => text.trim().startsWith("baga");
  const piece = useField("", (text) => readPiece(parse.text(text), hasNoSize(text) ? ANY_PIECE_SIZE : undefined).size);
  const size = useField("", (text) => (piece.error ? 0 : readPiece(piece.text.trim(), parse.size(text)).size));
  const seed = useField("", parseSeed);
  const needsSize = hasNoSize(piece.text);

  function submit(): void {
    const pieceSize = (needsSize ? size.value : piece.value) ?? 0;
    onFound([{ cid: cid.value ?? "", pieceCid: piece.text.trim(), pieceSize, seedUrl: seed.value ?? "" }]);
  }
  return (
    <Form onSubmit={submit}>
      <p className="muted">
        <code>holdfast pack</code> prints these for a file or a folder. This page does not check them against the seed.
      </p>
      <Input label="Content CID" hint="The root of the CAR." placeholder="bafy…" field={cid} />
      <Input label="Piece CID" placeholder="bafkzcib… or baga…" field={piece} />
      {needsSize && <Input label="Padded size" hint="A power of two, such as 32 GiB." field={size} />}
      <Input label="Seed URL" hint="It must answer a plain GET with the piece's CAR." field={seed} />
      <Continue />
    </Form>
  );
}
