import { FileSearch, ShieldCheck } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { Packed } from "../../client/index.ts";
import { explain, useNodeQuery } from "../data/index.ts";
import { Button, Card, Dialog, NeedsRpc, Notice } from "../ui/index.ts";
import type { Content } from "./content.ts";
import { Report } from "./findings.tsx";
import { OwnCopy } from "./own-copy.tsx";
import { useReaders } from "./readers.ts";
import { verify } from "./verify.ts";

export function VerifyCard({ cid, content }: { cid: string; content: Content }): ReactNode {
  const readers = useReaders();
  const [asked, setAsked] = useState<{ at: number; own?: Packed }>();
  const [isChoosing, setIsChoosing] = useState(false);
  // It goes on asking, so that a pass does not stay on screen once it has ceased to be true.
  const { data, error, errorUpdateCount } = useNodeQuery(
    ["verify", cid, asked?.at],
    () => verify(readers, cid, content, asked?.own),
    { enabled: asked !== undefined },
  );
  const [lastError, setLastError] = useState<unknown>();
  if (error && error !== lastError) setLastError(error);
  const hasFailed = error !== null || (!data && errorUpdateCount > 0);

  function ask(own?: Packed): void {
    setIsChoosing(false);
    setAsked({ at: Date.now(), own });
  }
  const actions = readers.network.rpc && (
    <>
      <Button icon={FileSearch} onClick={() => setIsChoosing(true)}>
        Use my own copy
      </Button>
      <Button variant="primary" icon={ShieldCheck} busy={asked && !data && !hasFailed} onClick={() => ask(asked?.own)}>
        Verify
      </Button>
    </>
  );
  return (
    <Card title="Verify" className="store-verify" description="Your browser asks the chain itself." actions={actions}>
      <NeedsRpc>
        {!asked && (
          <p className="muted small">
            It finds the sectors that hold this content's pieces, and asks each provider's miner actor whether they are
            alive. With your own copy of the content, it also shows that those pieces are your bytes.
          </p>
        )}
        {hasFailed && <Notice tone="bad">Not verified: the chain could not be asked. {explain(lastError)}</Notice>}
        {data && !hasFailed && <Report {...{ cid, content }} findings={data} isOwn={asked?.own !== undefined} />}
      </NeedsRpc>
      {isChoosing && (
        <Dialog
          title="Verify with your own copy"
          description="Only pieces computed from your bytes then count, so nobody is trusted for what they hold."
          onClose={() => setIsChoosing(false)}
        >
          <OwnCopy cid={cid} pieces={content.pieces} onPacked={ask} />
        </Dialog>
      )}
    </Card>
  );
}
