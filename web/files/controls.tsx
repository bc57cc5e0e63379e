import type { LucideIcon } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { MAX_NAME_LENGTH } from "../../client/limits.ts";
import { Button, Input } from "../ui/index.ts";

const TYPING_MS = 250;

/** An icon in a table's row. Screen readers hear what it acts on too. */
export function RowButton(props: { icon: LucideIcon; verb: string; of: string; onClick: () => void }): ReactNode {
  const { verb, of, ...rest } = props;
  return <Button variant="quiet" size="small" title={verb} aria-label={`${verb} ${of}`} {...rest} />;
}

/** Reports its text once the typing pauses, and follows `value` when that changes otherwise, as by the Back button. */
export function SearchBox(props: { label: string; value: string; onChange: (text: string) => void }): ReactNode {
  const { label, value, onChange } = props;
  const [typed, setText] = useState<string>();
  useEffect(() => {
    if (typed === undefined) return;
    const timer = setTimeout(() => (onChange(typed), setText(undefined)), TYPING_MS);
    return () => clearTimeout(timer);
  }, [typed, onChange]);
  return (
    <div className="files-search" role="search">
      <Input
        {...{ label, hideLabel: true, placeholder: label, type: "search", maxLength: MAX_NAME_LENGTH }}
        field={{ text: typed ?? value, setText }}
      />
    </div>
  );
}
