import { type ReactNode, useState } from "react";
import type { ContentRecord, NameRecord, Page } from "../../../client/content-schemas.ts";
import type { NodeApi } from "../../../client/node-api.ts";
import { codeOf, useAction } from "../../data/index.ts";
import { Button, Dialog, DialogActions, Form, Input, parse, useField } from "../../ui/index.ts";
import { chosen, ContentPicker } from "../contents/picker.tsx";
import { parseSlug } from "../parsers.ts";
import { Name, nameOf } from "../text.tsx";
import { NameLinks, ShareLink, useNamesOf } from "./names.tsx";

/** A name that the project has cleared is taken up again. One that is in use is never moved unasked. */
async function share(api: NodeApi, content: number, name?: string): Promise<NameRecord> {
  try {
    return await api.call("POST", "/v1/names", { json: { name, content } });
  } catch (error) {
    if (codeOf(error) !== "conflict" || !name) throw error;
    const history = await api
      .call<Page<NameRecord>>("GET", `/v1/names/${name}/history`, { query: { limit: 1 } })
      .catch(() => undefined);
    const [last] = history?.items ?? [];
    if (!last) throw error;
    if (last.cid !== null)
      throw new Error("The project uses that name. You can move it under Names.", { cause: error });
    return api.call("PUT", `/v1/names/${name}`, { json: { content, ifVersion: last.version } });
  }
}

/** Without `content` it asks for one. */
export function ShareDialog({ content: given, onClose }: { content?: ContentRecord; onClose: () => void }): ReactNode {
  const [content, setContent] = useState(given);
  const [made, setMade] = useState<NameRecord>();
  const { data: names = [] } = useNamesOf(content ? [content] : []);
  const name = useField("", parse.optional(parseSlug));
  const action = useAction();
  const submit = (): unknown => action.run((api) => share(api, chosen(content).id, name.value), { onDone: setMade });
  const description = content && <Name>{nameOf(content)}</Name>;
  if (made) {
    return (
      <Dialog key="made" wide title="Your link is ready" description={description} onClose={onClose}>
        <ShareLink name={made.name} />
        <p className="muted">Anyone who has it can open it, with no key. Move the name, and the link follows.</p>
        <div className="dialog-actions">
          <Button variant="primary" onClick={onClose}>
            Done
          </Button>
        </div>
      </Dialog>
    );
  }
  return (
    <Dialog wide={!given} title="Share by name" description={given && description} onClose={onClose}>
      <Form onSubmit={submit}>
        {!given && <ContentPicker value={content} onChange={setContent} />}
        {names.length > 0 && (
          <p>
            It is shared already, as <NameLinks names={names} />.
          </p>
        )}
        <Input label="Name" hint="It ends the link. Leave it empty for one that nobody can guess." field={name} />
        <DialogActions confirm="Make the link" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
