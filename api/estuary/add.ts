// Estuary's three ways to add content.
import type { FastifyRequest } from "fastify";
import type { CID } from "multiformats/cid";
import { addContent, type Submission } from "../../oracle/contents/add.ts";
import type { Content } from "../../oracle/contents/records.ts";
import { type OrderTerms, resolveTerms } from "../../oracle/contents/terms.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { ingestCar, ingestFile } from "../../oracle/pin/ingest.ts";
import { addPin, type PinRequest } from "../../oracle/pins/add.ts";
import { amendContent, refuseDuplicate } from "../../oracle/pins/amend.ts";
import type { PinRecord } from "../../oracle/pins/records.ts";
import { withUpload } from "../uploads/body.ts";
import { withForm } from "../uploads/multipart.ts";
import { openForm } from "./form.ts";
import { type AddQuery, termsOf } from "./inputs.ts";

type AddRequest = Pick<FastifyRequest, "raw" | "headers" | "caller"> & { query: AddQuery };

export function addFile(context: OracleContext, request: AddRequest, signal: AbortSignal): Promise<Content> {
  const { caller, query } = request;
  return withForm(request, async (parts) => {
    const form = await openForm(parts);
    // Fields after the file may change these, but not the shard size, which only the query sets.
    let final: { name: string; terms: OrderTerms };
    const content = form.content(async () => {
      const details = form.details();
      const terms = await resolveTerms(context, caller, termsOf(query, details));
      final = { name: query.filename || (details.filename ?? ""), terms };
    });
    let root: CID;
    const submission: Submission = {
      caller,
      terms: termsOf(query, form.details()),
      async alongside(trx, id) {
        if (query["ignore-dupes"]) await refuseDuplicate(trx, caller.projectId, id, root);
        await amendContent(trx, id, final);
      },
    };
    return addContent(context, submission, async (limits) => {
      const pinned = await ingestFile(context.store, content, { ...limits, signal });
      root = pinned.root;
      return pinned;
    });
  });
}

export function addCar(context: OracleContext, request: AddRequest, signal: AbortSignal): Promise<Content> {
  const { caller, query } = request;
  let root: CID;
  const submission: Submission = {
    caller,
    terms: termsOf(query),
    async alongside(trx, id) {
      if (query["ignore-dupes"]) await refuseDuplicate(trx, caller.projectId, id, root);
      await amendContent(trx, id, { name: query.filename || root.toString() });
    },
  };
  return withUpload(request, (car) =>
    addContent(context, submission, async (limits) => {
      const pinned = await ingestCar(context.store, car, { ...limits, signal });
      root = pinned.root;
      return pinned;
    }),
  );
}

export function addCid(context: OracleContext, { caller, query }: AddRequest, pin: PinRequest): Promise<PinRecord> {
  const alongside: Submission["alongside"] = async (trx, id) => {
    if (query["ignore-dupes"]) await refuseDuplicate(trx, caller.projectId, id, pin.cid);
  };
  return addPin(context, { caller, terms: termsOf(query), alongside }, { ...pin, name: pin.name || query.filename });
}
