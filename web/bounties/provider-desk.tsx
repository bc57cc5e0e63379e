// One miner's money, agents and bounties.
import { Pickaxe } from "lucide-react";
import type { ReactNode } from "react";
import { ButtonLink, Card, Empty, Input, NeedsRpc, NeedsWallet } from "../ui/index.ts";
import { Agents } from "./agents.tsx";
import { ActsFor } from "./authority.tsx";
import { BountyList } from "./board.tsx";
import { Earnings } from "./earnings.tsx";
import { useMinerField, useMinerName } from "./miner.ts";

export function ProviderDesk(): ReactNode {
  const field = useMinerField();
  const miner = field.value;
  const nameOf = useMinerName();
  const toBoard = <ButtonLink href="/bounties">See the board</ButtonLink>;
  return (
    <>
      <div className="bounties-filters">
        <Input label="Miner" placeholder="f01234" field={field} />
      </div>
      {miner === undefined ? (
        <Card>
          <Empty icon={Pickaxe} title="Which miner do you run?">
            Give its ID to see its earnings and claims, to withdraw, and to name a wallet that acts for it.
          </Empty>
        </Card>
      ) : (
        <>
          <div className="columns bounties-columns">
            <Card title="Earnings and bonds" description="Earnings grow each time a claim is proven.">
              <NeedsRpc>
                <Earnings key={miner} miner={miner} />
              </NeedsRpc>
            </Card>
            <Card title="Who acts for it">
              <NeedsWallet to="act for a miner">
                <ActsFor miner={miner}>
                  <Agents miner={miner} />
                </ActsFor>
              </NeedsWallet>
            </Card>
          </div>
          <Card flush title={`Bounties that ${nameOf(miner)} has claimed`}>
            <BountyList
              query={{ state: "all", provider: String(miner) }}
              empty={<Empty icon={Pickaxe} title="No claims yet" action={toBoard} />}
            />
          </Card>
        </>
      )}
    </>
  );
}
