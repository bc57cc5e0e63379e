import { PenLine } from "lucide-react";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { panel, useNetwork, useSession, useTransaction, useWallet } from "../data/index.ts";
import { signInToPlayground } from "../data/session.ts";
import { Shortcut } from "../ui/gates.tsx";
import { ActionStatus, Button, Card, DropZone, Form, NeedsWallet, Notice, Page } from "../ui/index.ts";
import { Bill, useIsShort } from "./bill.tsx";
import { DraftCard, isAllHidden } from "./draft-card.tsx";
import { type Draft, startDraft, useDraft } from "./draft.ts";
import { OwnRequests } from "./own-requests.tsx";
import { selectionOf } from "../packing/selection.ts";
import { send } from "./send.ts";
import { Steps } from "./steps.tsx";
import { quoteFor, TermFields, useQuoteBySize, useTerms } from "./terms.tsx";

const TABS = [
  { href: "/store", label: "Upload" },
  { href: "/store/cid", label: "Keep a CID" },
];

export function StoreFrame({ children }: { children: ReactNode }): ReactNode {
  const description = "Keep data on Filecoin, and pay only for the time in which each copy is proven.";
  return (
    <Page title="Store" description={description} tabs={TABS}>
      {children}
      <OwnRequests />
    </Page>
  );
}

export function StorePage(): ReactNode {
  const draft = useDraft();
  return <StoreFrame>{draft ? <Checkout draft={draft} /> : <Start />}</StoreFrame>;
}

function Start(): ReactNode {
  const { shardSize } = useNetwork();
  const { token } = useSession();
  const { address } = useWallet();
  return (
    <div className="split store-start">
      <div className="stack">
        <DropZone
          onFiles={(files) => startDraft(selectionOf(files), shardSize)}
          hint="Nothing is sent until you have seen the price. Above 1 GiB, the command line is the better way."
        />
        {address && !token && <WithoutKey />}
      </div>
      <Card title="From upload to proof">
        <Steps />
      </Card>
    </div>
  );
}

function WithoutKey(): ReactNode {
  const { local } = useNetwork();
  return (
    <Notice>
      <div className="stack tight">
        <p>
          Uploading needs a key from this node's operator. With a wallet alone you can{" "}
          <Link href="/store/cid">keep a CID</Link> that is already on IPFS or a gateway.
        </p>
        <div className="row">
          {local && <Shortcut take={signInToPlayground}>Use the playground</Shortcut>}
          <Button onClick={() => panel.set("key")}>Enter a key</Button>
        </div>
      </div>
    </Notice>
  );
}

function Checkout({ draft }: { draft: Draft }): ReactNode {
  const { selection, packed, sending, uploadedTo } = draft;
  const { prices } = useNetwork();
  const { token, project } = useSession();
  const { address, isWrongNetwork } = useWallet();
  const [, navigate] = useLocation();
  const tx = useTransaction(`request ${packed?.cid}`);
  const terms = useTerms(packed?.pieces.length);
  const estimate = useQuoteBySize(packed ? undefined : selection.size, terms).data;
  const quote = sending?.quote ?? (packed && quoteFor(prices, packed.pieces, terms));
  const isShort = useIsShort(quote?.budget);
  const isReady = packed !== undefined && !isAllHidden(draft) && !isShort;
  const isUploaded = uploadedTo !== undefined && uploadedTo === project;

  async function submit(): Promise<void> {
    if (!isReady || !quote || sending || !token || !address || isWrongNetwork) return;
    const here = location.href;
    await tx.send(
      async (sdk, options) => {
        const requested = await send(sdk, selection, packed, quote, options);
        // Not in `onDone`, since this form goes with its draft. The state tells that page of the upload.
        if (location.href === here) navigate(`/store/requests/${requested.requestId}`, { state: { uploaded: true } });
        return requested;
      },
      { success: ({ requestId }) => `Request ${requestId} is on chain.` },
    );
  }

  return (
    <Form className="split" onSubmit={submit}>
      <div className="stack">
        <DraftCard draft={draft} />
        {sending ? (
          <Sending {...sending} isUploaded={isUploaded} />
        ) : (
          <Card title="Terms">
            <TermFields terms={terms} />
          </Card>
        )}
      </div>
      <Card title="Quote" className="store-quote">
        <Bill quote={quote ?? estimate} isEstimate={!packed} />
        {!sending && <ActionStatus of={tx} />}
        {isUploaded && !sending && (
          <p className="muted small">The upload is kept in your project's files, and will not be sent again.</p>
        )}
        <NeedsWallet to="pay">
          {token ? (
            <>
              <Button
                type="submit"
                variant="primary"
                size="large"
                icon={PenLine}
                busy={!!sending}
                disabled={!isReady && !sending}
              >
                {isUploaded ? "Sign" : "Upload and sign"}
              </Button>
              <p className="store-exact muted">Stored data is public. Encrypt what is private first.</p>
            </>
          ) : (
            <WithoutKey />
          )}
        </NeedsWallet>
      </Card>
    </Form>
  );
}

function Sending(props: NonNullable<Draft["sending"]> & { isUploaded: boolean }): ReactNode {
  const { progress, stopUpload, isUploaded } = props;
  const at = progress ? (progress.stage === "uploading" ? "upload" : "sign") : isUploaded ? "sign" : "upload";
  const status = progress && (
    <div className="stack tight store-step-work">
      <ActionStatus of={{ busy: true, progress, reset: stopUpload }} />
      {at === "upload" && (
        <div>
          <Button size="small" onClick={stopUpload}>
            Stop the upload
          </Button>
        </div>
      )}
    </div>
  );
  return (
    <Card title="Progress">
      <Steps at={at} details={{ [at]: status }} />
    </Card>
  );
}
