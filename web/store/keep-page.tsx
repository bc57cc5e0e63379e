import { PenLine } from "lucide-react";
import type { ReactNode } from "react";
import { useLocation, useSearchParams } from "wouter";
import type { RequestRecord } from "../../client/chain-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import { MAX_ORIGIN_BYTES, MAX_ORIGINS } from "../../client/limits.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { explain, useApi, useNetwork, useSession, useTransaction, useWallet } from "../data/index.ts";
import {
  ActionStatus,
  Button,
  Card,
  Facts,
  Form,
  Input,
  NeedsWallet,
  Notice,
  parse,
  Textarea,
  useField,
} from "../ui/index.ts";
import { Bill, useIsShort } from "./bill.tsx";
import { discardDraft, useDraft } from "./draft.ts";
import { type Piece, PieceFacts } from "./pieces.tsx";
import { StoreFrame } from "./store-page.tsx";
import { quoteAt, quoteFor, TermFields, useQuoteBySize, useTerms } from "./terms.tsx";

const MAX_SIZE = 2 ** 40;

function parseOrigins(text: string): string[] {
  const origins = text.split(/\s+/).filter(Boolean);
  if (origins.length > MAX_ORIGINS) throw new Error(`A request takes at most ${MAX_ORIGINS} origins.`);
  const bad = origins.findIndex((each) => !/^(\/|https?:\/\/)/i.test(each) || new Blob([each]).size > MAX_ORIGIN_BYTES);
  if (bad >= 0) throw new Error(`Origin ${bad + 1} is not a URL or multiaddr of up to ${MAX_ORIGIN_BYTES} bytes.`);
  return origins;
}

function parseSize(text: string): number {
  const size = parse.size(text);
  if (size > MAX_SIZE) throw new Error("This form takes 1 TiB at most.");
  return size;
}

/** Content that the project has, or that the oracle has accepted before, can be priced exactly. */
function useKnownPieces(cid: string | undefined): Piece[] | undefined {
  const { oracle, shardSize } = useNetwork();
  const enabled = cid !== undefined;
  const hasKey = useSession().token !== undefined;
  const requests = useApi<Page<RequestRecord>>(
    "/v1/requests",
    { cid, oracle, phase: "accepted", limit: 1 },
    { enabled },
  );
  const own = useApi<ContentStatus>(`/v1/contents/${cid}`, undefined, { enabled: enabled && hasKey });
  const pieces = own.data?.orders.find(({ shards }) => shards.length > 0)?.shards ?? requests.data?.items[0]?.pieces;
  // Split at another size than this request will name, it would have other pieces.
  return pieces?.length === 1 || pieces?.[0]?.pieceSize === shardSize ? pieces : undefined;
}

/** A request for content that the oracle is to fetch, which needs no key. */
export function KeepPage(): ReactNode {
  const { prices } = useNetwork();
  const { address, isWrongNetwork } = useWallet();
  const [, navigate] = useLocation();
  const [search] = useSearchParams();
  const draft = useDraft();
  const unsent = draft?.sending ? undefined : draft?.packed;
  const cid = useField(search.get("cid") ?? unsent?.cid ?? "", parse.cid);
  const tx = useTransaction(`request ${cid.value}`);
  const origins = useField("", parseOrigins);
  const size = useField("", parse.optional(parseSize));
  const packed = unsent && unsent.cid === cid.value ? unsent : undefined;
  const known = useKnownPieces(cid.value);
  const pieces = packed?.pieces ?? known;
  const terms = useTerms(pieces?.length);
  const bySize = useQuoteBySize(pieces ? undefined : size.value, terms);
  const isFree = !pieces && size.text.trim() === "";
  const quote = pieces ? quoteFor(prices, pieces, terms) : isFree ? quoteAt(0n, terms) : bySize.data;
  const isShort = useIsShort(quote?.budget);

  async function submit(): Promise<void> {
    const content = packed ?? cid.value;
    if (!content || !quote || !address || isWrongNetwork) return;
    const { replicas, duration, rate } = quote;
    await tx.send(
      (sdk, options) => sdk.pin(content, { replicas, duration, rate, origins: origins.value, ...options }),
      {
        success: ({ requestId }) => `Request ${requestId} is on chain.`,
        onDone({ requestId }) {
          if (packed) discardDraft();
          navigate(`/store/requests/${requestId}`);
        },
      },
    );
  }

  return (
    <StoreFrame>
      <Form className="split" onSubmit={submit}>
        <fieldset className="stack store-fields" disabled={tx.busy}>
          <Card title="Content" description="The oracle fetches it, so a wallet is all you need.">
            <Input label="CID" field={cid} placeholder="bafy…" />
            <Textarea
              label="Origins"
              field={origins}
              hint="Gateway URLs or multiaddrs that have it, one to a line. They go on chain, for all to see. With none, the oracle tries its own sources."
            />
            {packed ? (
              <Notice tone="good">
                This is what you packed. The request names your own piece CID, so nobody is trusted for it.
              </Notice>
            ) : (
              <>
                {known ? (
                  <Facts>
                    <PieceFacts pieces={known} />
                  </Facts>
                ) : (
                  <Input
                    label="Size"
                    field={size}
                    placeholder="250 MB"
                    hint="It sets the price. If it is too low, the oracle refuses and you can cancel for a full refund. If it is too high, you overpay."
                  />
                )}
                <p className="muted small">
                  With a CID alone, the oracle is trusted to name the right piece. Verify can check that later against
                  your own copy.
                </p>
              </>
            )}
          </Card>
          <Card title="Terms">
            <TermFields terms={terms} />
          </Card>
        </fieldset>
        <Card title="Quote" className="store-quote">
          <Bill quote={quote} />
          {isFree && (
            <Notice>
              With no size, this asks for the oracle's free tier, which it may not have. Give a size for a price.
            </Notice>
          )}
          {bySize.error != null && <Notice tone="bad">{explain(bySize.error)}</Notice>}
          <ActionStatus of={tx} />
          <NeedsWallet to="sign">
            <Button
              type="submit"
              variant="primary"
              size="large"
              icon={PenLine}
              busy={tx.busy}
              disabled={isShort && !tx.busy}
            >
              Sign
            </Button>
          </NeedsWallet>
        </Card>
      </Form>
    </StoreFrame>
  );
}
