import { type ReactNode, useId, useState } from "react";
import type { Page } from "../../../client/content-schemas.ts";
import type { TaggedContent, TagRecord } from "../../../client/library-schemas.ts";
import { useAction, useApi } from "../../data/index.ts";
import { Checkbox, Dialog, DialogActions, Form, Input, parse, plural, useField } from "../../ui/index.ts";
import { parseTag } from "../parsers.ts";
import { legible, Name, nameOf } from "../text.tsx";

interface TaggingProps {
  contents: TaggedContent[];
  onClose: () => void;
  onDone: () => void;
}

export function TaggingDialog({ contents, onClose, onDone }: TaggingProps): ReactNode {
  const suggestions = useId();
  const [dropped, setDropped] = useState<string[]>([]);
  const added = useField("", dropped.length > 0 ? parse.optional(parseTag) : parseTag);
  const known = useApi<Page<TagRecord>>("/collections/tag", { q: added.value, limit: 20 }, { keepPrevious: true });
  const action = useAction();
  const held = Map.groupBy(
    contents.flatMap(({ tags }) => tags),
    (tag) => tag,
  );
  const save = (): unknown =>
    action.run(
      async (api) => {
        const change = (verb: string, tag: string): Promise<unknown> =>
          api.call("POST", `/collections/${verb}/${encodeURIComponent(tag)}/contents`, {
            json: contents.map(({ id }) => id),
          });
        for (const tag of dropped) await change("untag", tag);
        if (added.value) await change("tag", added.value);
      },
      { success: "The tags are saved.", onDone },
    );
  const [only] = contents.length === 1 ? contents : [];
  const description = only ? <Name>{nameOf(only)}</Name> : plural(contents.length, "item");
  return (
    <Dialog title="Tags" description={description} onClose={onClose}>
      <Form onSubmit={save}>
        <Input label="Add a tag" hint="One that exists, or a new one." list={suggestions} field={added} />
        <datalist id={suggestions}>
          {known.data?.items.map(({ name }) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        {held.size > 0 && (
          <fieldset className="field wrap">
            <legend>Untick a tag to take it off</legend>
            {[...held].map(([tag, { length }]) => (
              <Checkbox
                key={tag}
                label={legible(tag)}
                hint={length < contents.length ? `On ${length} of them` : undefined}
                checked={!dropped.includes(tag)}
                onChange={(stays) => setDropped(stays ? dropped.filter((each) => each !== tag) : [...dropped, tag])}
              />
            ))}
          </fieldset>
        )}
        <DialogActions confirm="Save" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
