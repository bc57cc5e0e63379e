import { ArrowUpRight, Download, File, FileQuestion, FileSymlink, Folder, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";
import type { DirectoryEntry } from "../../client/library-schemas.ts";
import { gatewayUrl, type Network, useNetwork } from "../data/index.ts";
import { classes } from "../ui/index.ts";

export type Kind = DirectoryEntry["type"];

export const KIND_ICONS = { file: File, directory: Folder, symlink: FileSymlink, other: FileQuestion };
const ARCHIVES: Partial<Record<Kind, string>> = { directory: "tar", symlink: "tar", other: "car" };

export function KindIcon({ kind = "file" }: { kind?: Kind }): ReactNode {
  const Icon = KIND_ICONS[kind];
  return <Icon className="files-kind" data-kind={kind} aria-hidden />;
}

export function shareUrl({ gateway }: Network, name: string): string {
  return `${gateway.replace(/\/+$/, "")}/ipns/${name}`;
}

interface GatewayProps {
  cid: string;
  /** Within the CID, so that a page finds the files beside it. */
  path?: string[];
  name: string;
  /** There is no download until it is known. */
  kind?: Kind;
  compact?: boolean;
}

export function GatewayLinks({ cid, path = [], name, kind, compact }: GatewayProps): ReactNode {
  const url = gatewayUrl(useNetwork(), cid, path);
  const format = kind && ARCHIVES[kind];
  const filename = encodeURIComponent((name.trim() || cid) + (format ? `.${format}` : ""));
  // A file's type comes from its name, which a bare CID lacks.
  const open = kind === "file" && path.length === 0 ? `${url}?filename=${filename}` : url;
  const download = `${url}?download=true&filename=${filename}${format ? `&format=${format}` : ""}`;
  const of = compact ? name || cid : undefined;
  return (
    <>
      <Outward href={open} icon={ArrowUpRight} text="Open" of={of} />
      {kind && <Outward href={download} icon={Download} text="Download" of={of} />}
    </>
  );
}

/** With `of` it is an icon for a table's row. */
function Outward(props: { href: string; icon: LucideIcon; text: string; of?: string }): ReactNode {
  const { href, icon: Icon, text, of } = props;
  return (
    <a
      className={classes("button", of ? "quiet small icon-only" : "secondary")}
      href={href}
      target="_blank"
      rel="noopener noreferrer"
      title={`${text} at the gateway`}
      aria-label={of && `${text} ${of}`}
    >
      <Icon aria-hidden />
      {!of && text}
    </a>
  );
}
