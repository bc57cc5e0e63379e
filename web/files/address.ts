// Names, tags and paths travel in the query, since a browser rewrites steps such as ".." in a URL's path.
import { navigate, useSearch } from "wouter/use-browser-location";
import type { Paging } from "../ui/index.ts";

type Params = Record<string, string | undefined>;

function withQuery(path: string, params: Params): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(params)) if (value) query.set(name, value);
  return query.size > 0 ? `${path}?${query}` : path;
}

export const contentHref = (id: number, path: string[] = []): string =>
  withQuery(`/files/content/${id}`, { path: path.join("/") });

export const tagHref = (tag: string): string => withQuery("/files/tags/view", { tag });
export const nameHref = (name: string): string => `/files/names/${name}`;

/** The router's own hook decodes the query twice, and would read "%41" in a name as "A". */
export function useParam(name: string): string {
  return new URLSearchParams(useSearch()).get(name) ?? "";
}

function setParams(changes: Params): void {
  const params = { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes };
  navigate(withQuery(location.pathname, params), { replace: true });
}

/** Paging that a reload and the Back button keep. */
export function useAddressPaging(limit: number): Paging {
  const given = useParam("page");
  const page = /^[1-9]\d{0,8}$/.test(given) ? Number(given) : 1;
  return {
    page: { limit, offset: (page - 1) * limit },
    goTo: (offset) => setParams({ page: offset > 0 ? String(offset / limit + 1) : undefined }),
  };
}

export const setSearch = (q: string): void => setParams({ q, page: undefined });
