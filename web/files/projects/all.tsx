import { Plus } from "lucide-react";
import { type ReactNode, useState } from "react";
import { navigate } from "wouter/use-browser-location";
import type { Page, ProjectRecord } from "../../../client/content-schemas.ts";
import { chooseProject, useAction, useApi, useSession } from "../../data/index.ts";
import { Badge, Button, Card, type Column, Dialog, DialogActions, Form, Input } from "../../ui/index.ts";
import { NeedsOperator, Pager, Query, Table, Time, useField } from "../../ui/index.ts";
import { useAddressPaging } from "../address.ts";
import { parseSlug } from "../parsers.ts";
import { parseQuota, QUOTA_HINT, QuotaDialog, Usage } from "./quota.tsx";

function switchTo({ name }: ProjectRecord): void {
  chooseProject(name);
  navigate("/projects");
}

export function AllProjectsTab(): ReactNode {
  const { project: current, isOperator } = useSession();
  const paging = useAddressPaging(20);
  const projects = useApi<Page<ProjectRecord>>("/v1/projects", paging.page, {
    enabled: isOperator,
    keepPrevious: true,
  });
  const [isCreating, setIsCreating] = useState(false);
  const [limiting, setLimiting] = useState<ProjectRecord>();
  const columns: Column<ProjectRecord>[] = [
    {
      header: "Project",
      cell: ({ name }) => (
        <span className="row">
          {name} {name === current && <Badge tone="info">Current</Badge>}
        </span>
      ),
    },
    {
      header: "Space",
      cell: (project) => (
        <div className="files-usage">
          <Usage project={project} />
        </div>
      ),
    },
    { header: "Created", cell: ({ createdAt }) => <Time value={createdAt} /> },
    {
      header: "Actions",
      hideHeader: true,
      align: "end",
      cell: (project) => (
        <div className="row">
          {project.name !== current && (
            <Button size="small" aria-label={`Switch to ${project.name}`} onClick={() => switchTo(project)}>
              Switch to
            </Button>
          )}
          <Button size="small" aria-label={`Quota of ${project.name}`} onClick={() => setLimiting(project)}>
            Quota
          </Button>
        </div>
      ),
    },
  ];
  const actions = isOperator && (
    <Button variant="primary" icon={Plus} onClick={() => setIsCreating(true)}>
      New project
    </Button>
  );
  return (
    <>
      <Card flush title="All projects" description="Each has its own contents, quota and keys." actions={actions}>
        <NeedsOperator to="manage projects">
          <Query of={projects}>
            {({ items, total }) => (
              <>
                <Table label="Projects" columns={columns} rows={items} rowKey={({ name }) => name} />
                <Pager paging={paging} total={total} />
              </>
            )}
          </Query>
        </NeedsOperator>
      </Card>
      {isCreating && <NewProject onClose={() => setIsCreating(false)} />}
      {limiting && <QuotaDialog project={limiting} onClose={() => setLimiting(undefined)} />}
    </>
  );
}

function NewProject({ onClose }: { onClose: () => void }): ReactNode {
  const name = useField("", parseSlug);
  const quota = useField("", parseQuota);
  const action = useAction();
  const json = { name: name.value, quota: quota.value };
  const create = (): unknown =>
    action.run((api) => api.call<ProjectRecord>("POST", "/v1/projects", { json }), {
      success: `Created ${name.value}. You now act in it.`,
      onDone: switchTo,
    });
  return (
    <Dialog title="New project" onClose={onClose}>
      <Form onSubmit={create}>
        <Input label="Name" hint="Letters, digits and hyphens. It cannot be changed." field={name} />
        <Input label="Quota" placeholder="No limit" hint={QUOTA_HINT} field={quota} />
        <DialogActions confirm="Create" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}
