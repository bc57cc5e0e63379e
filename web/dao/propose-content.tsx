// The form to keep content: files, which are uploaded so that providers can fetch them, or a CID.
import { type ReactNode, useRef, useState } from "react";
import type { DaoTermsStatus } from "../../client/dao-schemas.ts";
import type * as Sdk from "../../client/index.ts";
import { formatBytes } from "../../client/index.ts";
import { readPiece } from "../../client/sdk/inputs.ts";
import { explain, useSession } from "../data/index.ts";
import { Button, DropZone, Input, Meter, NeedsKey, Notice, parse, type PickedFile, plural } from "../ui/index.ts";
import { roundFil, Segmented, useField } from "../ui/index.ts";
import { useDao } from "./context.ts";
import { costOf, isPiece } from "./cost.ts";
import { type Draft, DraftForm, type KindProps, upToBytes } from "./draft.tsx";
import { useIsCurated } from "./is-curated.ts";
import { usePacking } from "./packing.ts";

interface Content {
  cid: string;
  size: number;
  payloadCid?: string;
  seedUrl?: string;
}

const SOURCES = [
  { value: "files", label: "From files" },
  { value: "cid", label: "From a CID" },
] as const;
const LONGEST_SEED = 256;
const kind = "add-cid";

export function KeepContent({ given, description }: KindProps): ReactNode {
  const { terms } = useDao();
  const [source, setSource] = useState<"files" | "cid">(given.has("cid") ? "cid" : "files");
  const files = useFiles();
  const named = useNamed(given);
  const { content, fields, motion, awaited } = source === "files" ? files : named;
  const isRenewal = useIsCurated(content?.cid);
  const draft = content && { ...priced(content, terms), isRenewal, motion: motion ?? (() => ({ kind, ...content })) };
  return (
    <DraftForm {...{ draft, description, awaited }}>
      <Segmented label="Content" hideLabel value={source} options={SOURCES} onChange={setSource} />
      {fields}
    </DraftForm>
  );
}

interface Source {
  fields: ReactNode;
  content?: Content;
  awaited?: string;
  motion?: Draft["motion"];
}

function priced(content: Content, terms: DaoTermsStatus): Pick<Draft, "preview" | "refusal"> {
  const [cost, cap] = [costOf(content.cid, content.size, terms), BigInt(terms.cap)];
  const tooDear = `Keeping it would cost ${roundFil(cost)}, and the DAO's cap for a proposal is ${roundFil(cap)}.`;
  return { preview: { kind, ...content, amount: String(cost) }, refusal: cost > cap ? tooDear : undefined };
}

/** A bounty is for one piece, so content of several goes to the oracle by its root. */
function contentOf({ cid, pieces }: Sdk.Packed, seedUrl?: string): Content {
  const [piece] = pieces;
  if (piece && pieces.length === 1) return { cid: piece.pieceCid, size: piece.pieceSize, payloadCid: cid, seedUrl };
  return { cid, size: pieces.reduce((sum, { payloadSize }) => sum + payloadSize, 0) };
}

function useFiles(): Source {
  const [files, setFiles] = useState<PickedFile[]>();
  const { packed, bytes, error } = usePacking(files);
  const { token } = useSession();
  // So that a declined signature does not cost a second upload.
  const uploaded = useRef<Sdk.Uploaded>(undefined);
  const total = files?.reduce((sum, { data }) => sum + data.size, 0) ?? 0;
  const chosen = files && (
    <>
      <div className="row spread">
        <span className="grow wrap">
          <strong>{files.length === 1 ? files[0]?.path : plural(files.length, "file")}</strong>{" "}
          <span className="muted">{formatBytes(total)}</span>
        </span>
        <Button size="small" onClick={() => setFiles(undefined)}>
          Choose again
        </Button>
      </div>
      {error !== undefined && <Notice tone="bad">{explain(error)}</Notice>}
      {!packed && error === undefined && (
        <Meter
          progress
          label="Packing"
          value={bytes}
          max={total}
          text={`${formatBytes(bytes)} of ${formatBytes(total)}`}
        />
      )}
      {packed && packed.leftOut.length > 0 && (
        <Notice>Left out: {plural(packed.leftOut.length, "hidden file")}.</Notice>
      )}
      <p className="muted small">Proposing uploads this to the node, from which anyone can then fetch it.</p>
    </>
  );
  return {
    fields: <NeedsKey to="upload files">{chosen ?? <DropZone onFiles={setFiles} />}</NeedsKey>,
    content: packed && contentOf(packed),
    awaited: !token ? "Sign in to upload files, or give a CID." : packed ? undefined : "Choose files, or give a CID.",
    motion:
      packed &&
      (async (sdk, options) => {
        if (uploaded.current?.cid !== packed.cid) uploaded.current = await sdk.upload(packed, options);
        return { kind, ...contentOf(packed, uploaded.current.seedUrls[0]) };
      }),
  };
}

function useNamed(given: URLSearchParams): Source {
  const { gateway } = useDao().terms;
  const cid = useField(given.get("cid") ?? "", parse.cid);
  const piece = cid.value && isPiece(cid.value) ? cid.value : undefined;
  const size = useField(given.get("size") ?? "", (text) => {
    // A version 2 piece CID carries its size.
    if (piece) return readPiece(piece, piece.startsWith("baga") || text.trim() ? parse.size(text) : undefined).size;
    return parse.size(text);
  });
  const payload = useField(given.get("payload") ?? "", (text) => (piece ? parse.optional(parse.cid)(text) : undefined));
  const seed = useField("", (text) => {
    const url = upToBytes(LONGEST_SEED)(text);
    if (url === "" || /^https?:$/.test(URL.parse(url)?.protocol ?? "") || (!piece && url.startsWith("/"))) return url;
    throw new Error(piece ? "This must be an HTTP URL." : "This must be a gateway's HTTP URL, or a multiaddr.");
  });
  const pieceSeed = gateway
    ? "Optional: the URL of the piece's bytes. Without one, providers try the DAO's gateway."
    : "The URL of the piece's bytes. Without one, providers may not find it.";
  const extras = { payloadCid: payload.value, seedUrl: seed.value || undefined };
  return {
    content:
      cid.value && size.value && !payload.error && !seed.error
        ? { cid: cid.value, size: size.value, ...extras }
        : undefined,
    fields: (
      <>
        <Input label="CID" field={cid} hint="A piece CID opens a bounty. Any other makes a request to the oracle." />
        <Input
          label="Size"
          field={size}
          placeholder="512 MiB"
          hint={
            piece
              ? "The padded size, unless the CID carries it."
              : "Of the content. If it is too low, the oracle may refuse."
          }
        />
        {piece && <Input label="Payload CID" field={payload} hint="Optional: the content that the piece holds." />}
        <Input
          label="Fetch from"
          field={seed}
          hint={piece ? pieceSeed : "Optional: a gateway or multiaddr that has it."}
        />
      </>
    ),
  };
}
