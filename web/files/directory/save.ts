import type { ContentRecord, NameRecord } from "../../../client/content-schemas.ts";
import type { NodeApi } from "../../../client/node-api.ts";
import { explain, toast } from "../../data/index.ts";
import { type Item, randomText, type Uploader } from "../upload.ts";
import type { Change } from "./drafts.ts";

export interface Saving {
  content: ContentRecord;
  changes: Change[];
  terms: object;
  replace: boolean;
  /** Those that are to follow the new version. */
  names: NameRecord[];
}

/** One folder for all of a change's items, so that they take one upload however many they are. */
function parcelOf(items: Item[]): Item {
  const files = items.flatMap((item) =>
    "file" in item
      ? [{ path: item.name, data: item.file }]
      : item.files.map(({ path, data }) => ({ path: `${item.name}/${path}`, data })),
  );
  return { name: "Files on their way into a folder", files };
}

/** Makes one new root of all the changes. New files go up without deals, and are removed once the root holds them. */
export async function save(api: NodeApi, saving: Saving, uploader: Uploader): Promise<ContentRecord> {
  const { content, terms, replace, names } = saving;
  const parcels = new Map(
    saving.changes.flatMap((each) => (each.op === "upload" ? [[each, parcelOf(each.items)]] : [])),
  );
  const send = uploader.begin(api, [...parcels.values()]);
  const uploads = new Map<Change, number>();
  try {
    for (const [change, parcel] of parcels) uploads.set(change, (await send(parcel, { replicas: 0 })).id);
    const changes = saving.changes.flatMap((change) => forNode(change, uploads.get(change)));
    const request = { query: terms, json: { changes, replace } };
    const saved = await api.call<ContentRecord>("POST", `/v1/directories/${content.id}/changes`, request);
    for (const { name, version } of names) {
      await api
        .call("PUT", `/v1/names/${name}`, { json: { content: saved.id, ifVersion: version } })
        .catch(warn(`The name ${name} was not moved.`));
    }
    return saved;
  } finally {
    for (const id of uploads.values()) {
      await api.call("DELETE", `/v1/contents/${id}`).catch(warn("A spare upload is left in the project."));
    }
  }
}

function warn(sentence: string): (error: unknown) => void {
  return (error) => toast(`${sentence} ${explain(error)}`, "bad");
}

function forNode(change: Change, upload?: number): object[] {
  switch (change.op) {
    case "move":
      return [{ op: "move", from: change.from.join("/"), to: change.to.join("/") }];
    case "add":
      return [{ op: "add", path: change.path.join("/"), content: change.content.cid }];
    case "upload": {
      const parcel = randomText();
      const moves = change.items.map(({ name }) => ({
        from: `${parcel}/${name}`,
        to: [...change.into, name].join("/"),
      }));
      return [
        { op: "add", path: parcel, content: upload },
        ...moves.map((move) => ({ op: "move", ...move, overwrite: true })),
        { op: "remove", path: parcel },
      ];
    }
    default:
      return [{ op: change.op, path: change.path.join("/") }];
  }
}
