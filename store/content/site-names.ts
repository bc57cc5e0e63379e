// A file's name says where it rests: `…_eu.car` at the site `eu`, and one with no such tag at `main`.
import { MAIN_SITE } from "../../formats/roles.ts";

export function siteOfFile(name: string): string {
  return /_([a-z0-9-]+)\./.exec(name)?.[1] ?? MAIN_SITE;
}

export function withSite(name: string, site: string): string {
  return site === MAIN_SITE ? name : name.replace(".", `_${site}.`);
}
