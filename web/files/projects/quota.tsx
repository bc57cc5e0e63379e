import type { ReactNode } from "react";
import type { ProjectRecord } from "../../../client/content-schemas.ts";
import { formatBytes, parseBytes } from "../../../client/index.ts";
import { useAction } from "../../data/index.ts";
import { Bytes, Dialog, DialogActions, Form, Input, Meter, Notice, parse, useField } from "../../ui/index.ts";

const NEARLY_FULL = 0.9;

export const QUOTA_HINT = "Such as 100 GiB. Leave it empty for no limit.";
export const parseQuota = parse.optional(parseBytes);

export function Usage({ project: { usedBytes, quota } }: { project: ProjectRecord }): ReactNode {
  if (quota === null) {
    return (
      <span>
        <Bytes value={usedBytes} /> <span className="muted">used, no quota</span>
      </span>
    );
  }
  const tone = usedBytes >= quota ? "bad" : usedBytes >= NEARLY_FULL * quota ? "warn" : undefined;
  const text = `${formatBytes(usedBytes)} of ${formatBytes(quota)}`;
  return <Meter label="Used" value={usedBytes} max={quota} tone={tone} text={text} />;
}

/** In a unit, unless that would round it. */
function exactly(bytes: number): string {
  return parseBytes(formatBytes(bytes)) === bytes ? formatBytes(bytes) : String(bytes);
}

export function QuotaDialog({ project, onClose }: { project: ProjectRecord; onClose: () => void }): ReactNode {
  const quota = useField(project.quota === null ? "" : exactly(project.quota), parseQuota);
  const action = useAction();
  const save = (): unknown =>
    action.run((api) => api.call("PATCH", `/v1/projects/${project.name}`, { json: { quota: quota.value ?? null } }), {
      success: "The quota is set.",
      onDone: onClose,
    });
  return (
    <Dialog title="Set the quota" description={`Of the project ${project.name}.`} onClose={onClose}>
      <Form onSubmit={save}>
        <Input label="Quota" hint={QUOTA_HINT} field={quota} />
        {quota.value !== undefined && quota.value < project.usedBytes && (
          <Notice tone="warn">
            The project uses <Bytes value={project.usedBytes} />. It loses nothing, but can add no more.
          </Notice>
        )}
        <DialogActions confirm="Save" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
