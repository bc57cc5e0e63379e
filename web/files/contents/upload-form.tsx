import { X } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import { useAction } from "../../data/index.ts";
import { ActionStatus, Button, Bytes, CopyText, DropZone, Form, Notice, plural } from "../../ui/index.ts";
import { RowButton } from "../controls.tsx";
import { KindIcon } from "../gateway.tsx";
import { useTerms } from "../terms.tsx";
import { Name, nameOf } from "../text.tsx";
import { countHidden, type Item, itemsOf, sizeOf, useUploader } from "../upload.ts";

/** Each file or folder becomes a content of its own. After a failure, those that are left can be sent again. */
export function UploadForm({ onClose }: { onClose?: () => void }): ReactNode {
  const [waiting, setWaiting] = useState<Item[]>([]);
  const [uploaded, setUploaded] = useState<ContentRecord[]>([]);
  const { terms, fields } = useTerms();
  const { progress, begin, stop } = useUploader();
  const action = useAction();
  const hidden = countHidden(waiting);
  const drop = (item: Item): void => setWaiting((items) => items.filter((each) => each !== item));
  const upload = (): unknown =>
    action.run(
      async (api) => {
        const send = begin(api, waiting);
        for (const item of waiting) {
          const content = await send(item, terms);
          drop(item);
          setUploaded((contents) => [...contents, content]);
        }
      },
      { success: `Uploaded ${plural(waiting.length, "item")}.`, onDone: onClose },
    );

  return (
    <Form onSubmit={upload}>
      {uploaded.length > 0 && (
        <ul className="files-list" aria-label="Uploaded" tabIndex={0}>
          {uploaded.map((content) => (
            <li key={content.id}>
              <span className="grow">
                Uploaded <Name>{nameOf(content)}</Name>
              </span>
              <CopyText value={content.cid ?? ""} label="CID" />
            </li>
          ))}
        </ul>
      )}
      {waiting.length === 0 ? (
        <DropZone
          hint="Whoever knows its CID can fetch it, so encrypt what is secret."
          onFiles={(picked) => (action.reset(), setWaiting(itemsOf(picked)))}
        />
      ) : (
        <>
          <ul className="files-list" aria-label="To upload" tabIndex={0}>
            {waiting.map((item, index) => (
              <li key={index}>
                <KindIcon kind={"file" in item ? "file" : "directory"} />
                <span className="grow">
                  <Name>{item.name}</Name>
                </span>
                <span className="muted small">
                  {"files" in item && `${plural(item.files.length, "file")}, `}
                  <Bytes value={sizeOf(item)} />
                </span>
                {!action.busy && <RowButton icon={X} verb="Leave out" of={item.name} onClick={() => drop(item)} />}
              </li>
            ))}
          </ul>
          {hidden > 0 && (
            <Notice tone="warn">This includes {plural(hidden, "hidden file")}, as public as the rest.</Notice>
          )}
          {fields}
          {terms.replicas !== 0 && (
            <p className="muted small">The node's operator pays for the deals. A deal cannot be taken back.</p>
          )}
          <ActionStatus of={{ ...action, progress }} />
          <div className="dialog-actions">
            <Button onClick={action.busy ? stop : (onClose ?? (() => setWaiting([])))}>
              {action.busy ? "Stop" : "Cancel"}
            </Button>
            <Button type="submit" variant="primary" busy={action.busy} autoFocus>
              Upload
            </Button>
          </div>
        </>
      )}
    </Form>
  );
}
