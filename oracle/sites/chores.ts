// What must be done at each site. Tasks go to any worker, so where theirs may be elsewhere, a site's oldest node does it.
import { sql } from "kysely";
import { describeFailure } from "../../chain/errors.ts";
import type { Role } from "../../formats/roles.ts";
import { keepRenewing } from "../../store/renewal.ts";
import type { OracleContext } from "../context.ts";
import { createSurvey } from "../providers/survey.ts";

interface Chore {
  /** Whose task does the same, at the site of whichever node runs it. */
  role: Role;
  failure: string;
  /** Gives the pause before the next time. */
  run(signal: AbortSignal): Promise<number>;
}

const LOOK_EVERY_MS = 500;
const RETRY_MS = 10_000;

/** Two nodes may both take a chore for theirs for a moment, which only repeats work. */
export function startSiteChores(context: OracleContext): { stop(): Promise<void> } {
  const { store, settings, log } = context;
  const survey = createSurvey(context);
  const chores: Chore[] = [
    { role: "deals", failure: "Could not ping the providers", run: async (signal) => (await survey(signal)).inMs },
    {
      role: "upkeep",
      failure: "Could not tidy the site's files",
      async run(signal) {
        const files = store.tidy({ keepSpoiltMs: settings.keepFailedMs, signal });
        for await (const { bytes } of files) await countTidied(context, bytes);
        return settings.garbageIntervalMs;
      },
    },
  ];

  const stopping = new AbortController();
  const loops = chores.map((chore) => {
    let dueAt = 0;
    async function runIfDue(): Promise<void> {
      if (performance.now() < dueAt || !fallsToThisNode(context, chore.role)) return;
      const pause = await chore.run(stopping.signal).catch((error: unknown) => {
        if (!stopping.signal.aborted) log.warn({ reason: describeFailure(error) }, chore.failure);
        return RETRY_MS;
      });
      dueAt = performance.now() + pause;
    }
    return keepRenewing(LOOK_EVERY_MS, runIfDue, () => undefined);
  });
  return {
    async stop() {
      stopping.abort();
      await Promise.all(loops.map((loop) => loop.stop()));
    },
  };
}

function fallsToThisNode({ node, members }: OracleContext, role: Role): boolean {
  const workers = members().filter(({ roles }) => roles.includes(role));
  if (workers.length > 0 && workers.every(({ site }) => site === node.site)) return false;
  return members().find(({ site }) => site === node.site)?.id === node.id;
}

async function countTidied({ db }: OracleContext, bytes: number): Promise<void> {
  await sql`update garbage_totals set files = files + 1, bytes = bytes + ${bytes}`.execute(db);
}
