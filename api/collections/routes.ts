// Collections are tags. Their paths are those that Estuary planned, so they have no /v1.
import type { OracleContext } from "../../oracle/context.ts";
import type { Routes } from "../http.ts";
import { addCommitRoutes } from "./commit.ts";
import { addSearchRoutes } from "./search.ts";
import { addTaggingRoutes } from "./tagging.ts";
import { addTagRoutes } from "./tags.ts";

export function addCollectionRoutes(routes: Routes, context: OracleContext): void {
  addTagRoutes(routes, context);
  addTaggingRoutes(routes, context);
  addSearchRoutes(routes, context);
  addCommitRoutes(routes, context);
}
