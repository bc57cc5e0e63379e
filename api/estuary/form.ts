import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { FormPart } from "../uploads/multipart.ts";
import { type Details, details } from "./inputs.ts";

const FILE_FIELD = "data";

export interface UploadForm {
  /** Of the fields read so far. Without a `filename` field, the name is the file's own. */
  details(): Details;
  /** Ends only once the rest of the form has been read and found good, so that a bad form leaves no blocks. */
  content(onEnd: () => Promise<void>): AsyncIterable<Uint8Array>;
}

/** Reads a form up to its one file. Estuary took fields on either side of it, and clients send them so. */
export async function openForm(parts: AsyncIterator<FormPart>): Promise<UploadForm> {
  const fields = new Map<string, string>();
  async function nextFile(): Promise<Extract<FormPart, { type: "file" }> | undefined> {
    for (let next = await parts.next(); !next.done; next = await parts.next()) {
      if (next.value.type === "file") return next.value;
      if (next.value.value !== "") fields.set(next.value.field, next.value.value);
    }
    return undefined;
  }

  const file = await nextFile();
  if (file?.field !== FILE_FIELD) {
    const found = file ? `its file in the field ${quote(file.field)}` : "no file";
    throw new HoldfastError("invalid-form", `The form has ${found}; one is needed in the field "${FILE_FIELD}".`);
  }
  return {
    details: () => parseDetails({ filename: file.fileName.split("/").at(-1), ...Object.fromEntries(fields) }),
    async *content(onEnd) {
      yield* file.content;
      if (await nextFile()) throw new HoldfastError("invalid-form", "The form has several files; send one at a time.");
      await onEnd();
    },
  };
}

function parseDetails(fields: object): Details {
  const { data, error } = details.safeParse(fields);
  if (data) return data;
  const problems = error.issues.map(({ path, message }) => `${path.join("/")}: ${message}`);
  throw new HoldfastError("invalid-form", `The form's field ${problems.join(", ")}.`);
}
