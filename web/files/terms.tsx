import type { ReactNode } from "react";
import { DEFAULT_DURATION, DEFAULT_REPLICAS, MAX_REPLICAS } from "../../client/limits.ts";
import { Input, parse, roundSpan, useField } from "../ui/index.ts";

interface Terms {
  /** For a route's query. What is left out is the node's to choose. */
  terms: { replicas?: number; duration?: number };
  fields: ReactNode;
}

/** With `inherits`, an empty field keeps what the earlier version had. */
export function useTerms({ inherits = false, copies = "" } = {}): Terms {
  const replicas = useField(copies, parse.optional(parse.count(0, MAX_REPLICAS)));
  const duration = useField("", parse.optional(parse.duration));
  const fields = (
    <div className="fields">
      <Input
        label="Copies"
        inputMode="numeric"
        placeholder={inherits ? "As before" : String(DEFAULT_REPLICAS)}
        hint="With 0, no deals are made."
        field={replicas}
      />
      <Input
        label="Keep for"
        placeholder={inherits ? "As before" : roundSpan(DEFAULT_DURATION)}
        hint="Such as 180d or 2y."
        field={duration}
      />
    </div>
  );
  return { terms: { replicas: replicas.value, duration: duration.value }, fields };
}
