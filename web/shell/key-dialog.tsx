import { LogOut } from "lucide-react";
import type { ReactNode } from "react";
import type { ProjectRecord } from "../../client/content-schemas.ts";
import { MAX_PAGE } from "../../client/limits.ts";
import { useAction, useNetwork, useNodeQuery } from "../data/index.ts";
import { chooseProject, signIn, signInToPlayground, signOut, useSession } from "../data/session.ts";
import { Shortcut } from "../ui/gates.tsx";
import { Button, Dialog, DialogActions, Form, Input, parse, Select, useField } from "../ui/index.ts";

export function KeyDialog({ onClose }: { onClose: () => void }): ReactNode {
  const { local } = useNetwork();
  const { token, isOperator, project } = useSession();
  const field = useField("", parse.text);
  const action = useAction();
  const submit = (): unknown => action.run(() => signIn(field.value ?? ""), { success: "Signed in.", onDone: onClose });
  const who = isOperator ? "You are this node's operator." : `Your key opens the project ${project}.`;
  return (
    <Dialog
      title={token ? "Signed in" : "Sign in"}
      description={token ? who : "A key opens one project's files. The node's own token opens everything."}
      onClose={onClose}
    >
      {isOperator && <ProjectChoice />}
      {token && (
        <div className="row">
          <Button icon={LogOut} onClick={() => (signOut(), onClose())}>
            Sign out
          </Button>
        </div>
      )}
      {!token && local && <Shortcut take={() => signInToPlayground().then(onClose)}>Use the playground</Shortcut>}
      {(token ?? local) && <hr />}
      <Form onSubmit={submit}>
        <Input
          label={token ? "Another key or token" : "Key or token"}
          type="password"
          hint="It stays in this tab, and is sent only to this node."
          field={field}
        />
        <DialogActions confirm="Sign in" action={action} onClose={onClose} />
      </Form>
    </Dialog>
  );
}

function ProjectChoice(): ReactNode {
  const { project = "" } = useSession();
  const { data: names = [] } = useNodeQuery(["project names"], async (api, signal) => {
    const found: string[] = [];
    for (;;) {
      const query = { limit: MAX_PAGE, offset: found.length };
      const { items } = await api.call<{ items: ProjectRecord[] }>("GET", "/v1/projects", { query, signal });
      found.push(...items.map(({ name }) => name));
      if (items.length < MAX_PAGE) return found;
    }
  });
  const options = [...new Set([...names, project])].map((name) => ({ value: name, label: name }));
  const hint = "Files, uploads and keys are those of this project.";
  return <Select label="Project" hint={hint} value={project} options={options} onChange={chooseProject} />;
}
