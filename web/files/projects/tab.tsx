import { type ReactNode, useState } from "react";
import type { KeyRecord, ProjectRecord } from "../../../client/content-schemas.ts";
import { useApi, useSession } from "../../data/index.ts";
import { Button, Card, Fact, Facts, Query, Time } from "../../ui/index.ts";
import { Name } from "../text.tsx";
import { addedBy, Keys, requestsOf, RIGHTS } from "./keys.tsx";
import { QuotaDialog, Usage } from "./quota.tsx";

export function ProjectTab(): ReactNode {
  const { isOperator } = useSession();
  const project = useApi<ProjectRecord>("/v1/project");
  const [isSetting, setIsSetting] = useState(false);
  const actions = isOperator && project.data && <Button onClick={() => setIsSetting(true)}>Set the quota</Button>;
  return (
    <div className={isOperator ? "stack" : "columns"}>
      <Card title="Space" actions={actions}>
        <Query of={project}>{(record) => <Usage project={record} />}</Query>
        <p className="muted small">
          Each CID counts once, however many copies it has. Removing content gives its space back.
          {!isOperator && " The node's operator sets the quota and makes keys."}
        </p>
      </Card>
      {isOperator ? <Keys /> : <OwnKey />}
      {isSetting && project.data && <QuotaDialog project={project.data} onClose={() => setIsSetting(false)} />}
    </div>
  );
}

function OwnKey(): ReactNode {
  return (
    <Card title="Your key">
      <Query of={useApi<KeyRecord>("/v1/key")}>
        {(key) => (
          <Facts>
            {key.label && (
              <Fact label="Label">
                <Name>{key.label}</Name>
              </Fact>
            )}
            <Fact label="Rights">{RIGHTS[key.access]}</Fact>
            <Fact label="Expires">
              <Time value={key.expiresAt} />
            </Fact>
            <Fact label="Requests">{requestsOf(key)}</Fact>
            <Fact label="Content added">{addedBy(key)}</Fact>
          </Facts>
        )}
      </Query>
    </Card>
  );
}
