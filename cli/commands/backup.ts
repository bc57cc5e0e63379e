import { join, resolve } from "node:path";
import type { Command } from "commander";
import { pino } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import { takeBackup } from "../../store/backup/backup.ts";
import { CLAIM } from "../../store/backup/node-files.ts";
import { reachEmbeddedDatabase } from "../../store/backup/reach.ts";
import { restoreBackup } from "../../store/backup/restore.ts";
import { openPlace } from "../../store/content/backend.ts";
import { readTextIfPresent } from "../../store/files.ts";
import { noteBackup } from "../../store/last-backup.ts";
import { configurationOf } from "../config/load.ts";
import type { Invocation } from "../invocation.ts";
import { dataDirectory } from "../node-file.ts";
import { LOCAL_SETTINGS, readSettings, type Settings } from "../settings.ts";
import { counted, type Progress } from "../terminal.ts";

interface Flags {
  content: boolean;
}

const log = pino({ level: "error" }, process.stderr);

export async function backup(invocation: Invocation, given: string, flags: Flags, command: Command): Promise<void> {
  const { terminal, signal } = invocation;
  const [dir, folder, settings] = [dataDirectory(invocation.dir), resolve(given), await settingsOf(command)];
  const claim = await readTextIfPresent(join(dir, CLAIM));
  if (claim === undefined || claim.includes('"restore"')) {
    throw new HoldfastError("no-node", `No node has run in ${dir}; name its data directory with --dir.`);
  }
  await using parts = new AsyncDisposableStack();
  const databaseUrl = settings.databaseUrl ?? (await reachEmbeddedDatabase(parts, dir, log));
  const place = flags.content ? await openPlace(settings, dir) : undefined;
  const onBytes = counter(parts.use(terminal.progress("Copying")));
  const result = await takeBackup({ dir, databaseUrl, place, folder, signal, onBytes });
  await parts.disposeAsync();

  const { rows, content, damagedFiles } = result;
  terminal.result({ folder, ...result }, [
    `Backed up ${counted(rows, "row")} and the node's secrets to ${folder}.`,
    content
      ? `It has ${counted(content.files, "content file")} of ${formatBytes(content.bytes)}, of which ${formatBytes(content.copiedBytes)} is new.`
      : "It has no content.",
    "Keep the wallet's key, the settings and the deployment file elsewhere: they are not in it.",
  ]);
  if (damagedFiles === 0) return noteBackup(dir);
  const message = `The content store lacks all or part of ${counted(damagedFiles, "file")}, and so does the backup; run \`holdfast check\` and back up again.`;
  throw new HoldfastError("damaged-copy", message);
}

export async function restore(invocation: Invocation, given: string, flags: Flags, command: Command): Promise<void> {
  const { terminal, signal } = invocation;
  const [dir, settings] = [dataDirectory(invocation.dir), await settingsOf(command)];
  using parts = new DisposableStack();
  const onBytes = counter(parts.use(terminal.progress("Copying")));
  const result = await restoreBackup({
    ...{ folder: resolve(given), dir, databaseUrl: settings.databaseUrl, log, signal, onBytes },
    place: await openPlace(settings, dir),
    withContent: flags.content,
    onDamage: (name) => terminal.say(`The backup's copy of ${name} is damaged or missing.`),
  });
  parts.dispose();

  const { createdAt, rows, content, damagedFiles, skippedTables } = result;
  terminal.result({ dir, ...result }, [
    `Restored ${counted(rows, "row")} and ${counted(content?.files ?? 0, "content file")} to ${dir}, as of ${createdAt}.`,
    ...skippedTables.map((name) => `The table ${name} is not Holdfast's, and was left out.`),
    "Make sure that the old node is stopped for good. Then start this one with the same key, settings and deployment file, and run `holdfast check`.",
  ]);
  if (damagedFiles === 0) return;
  const message = `The node can start, but ${counted(damagedFiles, "content file")} came back damaged; run \`holdfast check --deep\`.`;
  throw new HoldfastError("damaged-backup", message);
}

/** Only where the database and the content are matters here, and no network's preset says that. */
async function settingsOf(command: Command): Promise<Settings> {
  return readSettings(LOCAL_SETTINGS, await configurationOf(command));
}

function counter(progress: Progress): (count: number) => void {
  let bytes = 0;
  return (count) => progress.update((bytes += count));
}
