import { FastForward } from "lucide-react";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { EPOCHS_PER_DAY, EPOCHS_PER_HOUR, useAction, useChain, useHead, useNetwork } from "../data/index.ts";
import {
  ActionStatus,
  Button,
  Checkbox,
  Dialog,
  Epoch,
  Form,
  Input,
  Meter,
  Notice,
  parse,
  roundSpan,
  Select,
  useField,
} from "../ui/index.ts";
import { control, moveTime } from "./local-controls.ts";

const JUMPS = [EPOCHS_PER_HOUR, EPOCHS_PER_DAY, 30 * EPOCHS_PER_DAY];
const MISBEHAVIOURS = {
  fault: {
    label: "Fault its sectors",
    hint: "They turn faulty on chain, and earn nothing.",
    done: "has faulty sectors",
  },
  corrupt: {
    label: "Corrupt its data",
    hint: "It serves wrong bytes. The chain shows nothing.",
    done: "serves wrong bytes",
  },
  recover: { label: "Recover", hint: "Undoes faults and corruption.", done: "has recovered" },
  offline: { label: "Go offline", hint: "It stops answering. Its sectors stay active.", done: "is offline" },
  online: { label: "Come back online", hint: "It answers again.", done: "is online" },
  terminate: { label: "Terminate its sectors", hint: "Its copies are deleted for good.", done: "has lost its sectors" },
};
type Misbehaviour = keyof typeof MISBEHAVIOURS;

export function LocalDialog({ onClose }: { onClose: () => void }): ReactNode {
  return (
    <Dialog title="Local network" description="Let time pass, and make providers fail." onClose={onClose}>
      <TimeControls />
      <hr />
      <ProviderControls />
    </Dialog>
  );
}

function Done({ text }: { text?: string }): ReactNode {
  return (
    <div role="status" className="live">
      {text && <Notice tone="good">{text}</Notice>}
    </div>
  );
}

function TimeControls(): ReactNode {
  const chain = useChain();
  const head = useHead();
  const action = useAction();
  const custom = useField("180 days", parse.duration);
  const [inSteps, setInSteps] = useState(true);
  const [{ moved, total }, setProgress] = useState({ moved: 0, total: 0 });
  const moving = useRef<AbortController>(undefined);
  useEffect(() => () => moving.current?.abort(), []);

  const move = (epochs: number): unknown =>
    action.run(() => {
      const { signal } = (moving.current = new AbortController());
      const onMoved = (moved: number): void => setProgress({ moved, total: epochs });
      onMoved(0);
      return moveTime(chain, epochs, { inSteps, signal, onMoved });
    });

  return (
    <section className="stack">
      <div className="row spread">
        <h3>Move time</h3>
        <span className="muted small">{head !== undefined && <Epoch value={head} time />}</span>
      </div>
      <div className="row">
        {JUMPS.map((epochs) => (
          <Button key={epochs} icon={FastForward} aria-disabled={action.busy} onClick={() => move(epochs)}>
            {roundSpan(epochs)}
          </Button>
        ))}
      </div>
      <Form className="inline-form" onSubmit={() => move(custom.value ?? 0)}>
        <Input label="Or by" field={custom} />
        <Button type="submit" aria-disabled={action.busy}>
          Move
        </Button>
      </Form>
      <Checkbox
        label="A day at a time"
        hint="The node checks and renews copies in between. One jump is faster, but earns providers a single day."
        checked={inSteps}
        onChange={setInSteps}
      />
      {action.busy && (
        <div className="inline-form">
          <Meter progress label="Moving time" value={moved} max={total} text={`${roundSpan(total - moved)} to go`} />
          <Button size="small" onClick={() => moving.current?.abort()}>
            Stop
          </Button>
        </div>
      )}
      <ActionStatus of={action} />
      <Done text={!action.busy && moved > 0 ? `Moved ${roundSpan(moved)} ahead.` : undefined} />
    </section>
  );
}

function ProviderControls(): ReactNode {
  const chain = useChain();
  const providers = useNetwork().local?.providers ?? [];
  const action = useAction();
  const [provider, setProvider] = useState(providers[0] ?? "");
  const [what, setWhat] = useState<Misbehaviour>("fault");
  const [done, setDone] = useState<string>();
  const options = Object.entries(MISBEHAVIOURS).map(([value, { label }]) => ({ value: value as Misbehaviour, label }));

  function apply(): unknown {
    setDone(undefined);
    const onDone = (): void => setDone(`${provider} ${MISBEHAVIOURS[what].done}.`);
    return action.run(() => control(chain, "Devnet.Provider", provider, what), { onDone });
  }

  return (
    <Form onSubmit={apply}>
      <h3>Break a provider</h3>
      <div className="fields">
        <Select
          label="Provider"
          value={provider}
          options={providers.map((id) => ({ value: id, label: id }))}
          onChange={setProvider}
        />
        <Select label="What happens" value={what} options={options} onChange={setWhat} />
      </div>
      <div className="row spread">
        <p className="muted small grow">
          {MISBEHAVIOURS[what].hint} The node finds out at its next check, so move time too.
        </p>
        <Button type="submit" variant={what === "terminate" ? "danger" : "secondary"} busy={action.busy}>
          Apply
        </Button>
      </div>
      <ActionStatus of={action} />
      <Done text={done} />
    </Form>
  );
}
