import { FolderOpen, FolderPlus, Upload } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import { useAction } from "../../data/index.ts";
import { Button, Card, Dialog, DialogActions, Empty, Form, Input, useField } from "../../ui/index.ts";
import { contentHref } from "../address.ts";
import { parseLabel } from "../parsers.ts";
import { NeedsReading, useRights } from "../rights.tsx";
import { ContentList } from "./list.tsx";
import { UploadForm } from "./upload-form.tsx";

export function ContentsTab(): ReactNode {
  const { mayRead, mayWrite } = useRights();
  const [open, setOpen] = useState<"upload" | "folder">();
  const close = (): void => setOpen(undefined);
  if (!mayRead) {
    return (
      <div className="columns">
        <Card title="Upload">
          <UploadForm />
        </Card>
        <NeedsReading to="list, search or download what is there">{null}</NeedsReading>
      </div>
    );
  }
  const actions = mayWrite && (
    <>
      <Button icon={FolderPlus} onClick={() => setOpen("folder")}>
        New folder
      </Button>
      <Button variant="primary" icon={Upload} onClick={() => setOpen("upload")}>
        Upload
      </Button>
    </>
  );
  const empty = (
    <Empty icon={FolderOpen} title="Nothing here yet">
      {mayWrite ? "Upload a file or a folder, and the node finds providers for it." : "The project has no content."}
    </Empty>
  );
  return (
    <>
      <ContentList actions={actions} empty={empty} />
      {open === "upload" && (
        <Dialog title="Upload" description="Into this project. It needs no wallet." onClose={close}>
          <UploadForm onClose={close} />
        </Dialog>
      )}
      {open === "folder" && <NewFolder onClose={close} />}
    </>
  );
}

function NewFolder({ onClose }: { onClose: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const name = useField("", parseLabel);
  const action = useAction();
  const create = (): unknown =>
    action.run(
      (api) => api.call<ContentRecord>("POST", "/v1/directories", { query: { name: name.value, replicas: 0 } }),
      { onDone: ({ id }) => navigate(contentHref(id)) },
    );
  return (
    <Dialog title="New folder" description="It gets no deals until you fill it and save it." onClose={onClose}>
      <Form onSubmit={create}>
        <Input label="Name" field={name} />
        <DialogActions confirm="Create" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
