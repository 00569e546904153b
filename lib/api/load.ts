import { accessSync, constants, statSync } from "node:fs";
import { basename } from "node:path";
import { z } from "zod";
import { unique } from "../../util/collections";
import { type Day, dayAt } from "../../util/days";
import { compareText, count } from "../../util/text";
import type { Backend } from "../backends/backend";
import type { FileSelection, Target } from "../config";
import { Layout, withDay } from "../config/input/layout";
import { sourceUri } from "../config/input/source";
import { LakeError, messageOf, throwIfAborted, UsageError } from "../lake/errors";
import { isData } from "../lake/layout";
import { sourceTableProblem } from "../lake/names";
import { preview } from "../rebuild/plan/preview";
import { datingOf, OWN_LAYOUT, usuallyDated } from "../state/dating";
import { type Lake, targetOf } from "../state/lake";
import type { LakeView } from "../state/lake-view";
import { type Call, checked, daySchema } from "./call";
import { planDocument, type RebuildPlan } from "./rebuild-plan";
import { NO_RUNS, type RunsOutcome, runTables } from "./run-tables";

const requestSchema = z.strictObject({
  /** Paths on this machine. Each file keeps its name. */
  files: z.array(z.string()).min(1).readonly(),
  /** `Db.Table`. */
  table: z.string(),
  /** `YYYY-MM-DD`. Default: the day in a file's name if the table's layout has it there, else today, in UTC. */
  date: daySchema.optional(),
  /** False only delivers the files. */
  build: z.boolean().default(true),
});

export type LoadRequest = z.input<typeof requestSchema>;

/** The files are in collect by the time that there is a plan. */
export interface LoadPlan {
  readonly delivered: readonly string[];
  readonly plan: RebuildPlan;
}

export interface LoadResult extends RunsOutcome {
  /** The URI of each file in the collect tier. */
  readonly delivered: readonly string[];
  /** Absent when the files were only delivered. */
  readonly plan?: RebuildPlan;
}

export async function load(lake: Backend, request: LoadRequest, call: Call<LoadPlan>): Promise<LoadResult> {
  const { files, table, date, build } = checked(requestSchema, request);
  const target = collectTarget(lake, table);
  checkFiles(files, target);
  const deliveries = await deliveriesOf(call.view(lake), target, { files, table, date });
  await deliver(lake, deliveries, call);
  const delivered = deliveries.map(({ key }) => lake.stores.collect.uri(key));
  if (!build) return { delivered, ...NO_RUNS };

  const slices = unique(deliveries.map(({ day }) => day));
  const planned = await preview(call.view(lake), [target], { kind: "stale", slices }, { downstream: true });
  const plan = planDocument(planned);
  await call.confirm({ delivered, plan }, "The files were delivered, and nothing was built.");
  return { delivered, plan, ...(await runTables(lake, planned.requests, {}, call)) };
}

async function deliver(lake: Backend, deliveries: readonly Delivery[], call: Call<LoadPlan>): Promise<void> {
  for (const [arrived, { file, key }] of deliveries.entries()) {
    throwIfAborted(call.signal);
    call.progress(`delivering ${basename(file)}`);
    await lake.deliver(file, key).catch((cause) => {
      const state = `${arrived} of ${count(deliveries.length, "file")} arrived before it, and nothing was built.`;
      throw new LakeError(`cannot deliver ${file}: ${messageOf(cause)}`, {
        next: `${state} Remove the cause and run the command again; a file that arrives twice counts once.`,
        cause,
      });
    });
  }
}

function collectTarget(lake: Lake, given: string): Target {
  const problem = sourceTableProblem(given);
  const target = problem ? undefined : targetOf(lake, given.toLowerCase());
  if (target) return target;
  throw new UsageError(`cannot load into ${given}: ${problem}`, {
    next: "Nothing was delivered. Pass --table DATABASE.TABLE.",
  });
}

/** Checks every file before the first is delivered, since nothing can be taken out of collect again. */
function checkFiles(files: readonly string[], target: Target): void {
  const names = new Set<string>();
  for (const file of files) {
    const problem = names.has(basename(file))
      ? "another of the files has the same name, and one would replace the other"
      : problemOf(file, target);
    if (problem) throw new UsageError(`cannot load ${file}: ${problem}`, { next: "Nothing was delivered." });
    names.add(basename(file));
  }
}

function problemOf(file: string, target: Target): string | undefined {
  try {
    accessSync(file, constants.R_OK);
  } catch (error) {
    return messageOf(error);
  }
  const stats = statSync(file);
  if (!stats.isFile()) return "it is not a file";
  if (basename(file) === target.collect?.triggerFile || isData(basename(file), stats.size)) return undefined;
  return stats.size === 0
    ? "it is empty"
    : "a name that starts with . or _ is taken for a marker, not for data. Rename it";
}

interface Delivery {
  readonly file: string;
  readonly key: string;
  readonly day: Day;
}

/** Chooses each file's key, so that the table's layout gives it the right day. */
async function deliveriesOf(
  view: LakeView,
  target: Target,
  { files, table, date }: Pick<LoadRequest, "files" | "table" | "date">,
): Promise<Delivery[]> {
  const selection = target.collect ?? { exclude: [] };
  if (selection.source && view.lake.openSource(selection.source)) {
    throw new UsageError(`${target.name} is read from ${sourceUri(selection.source)}, where the lake never writes`, {
      next: "Nothing was delivered. Put the files there yourself, and run `glue-lake reprocess --stale`.",
    });
  }
  const folders = await view.foldersOf(target.name);
  const [folder = `${table.replace(".", "/")}/`] = folders;
  const now = view.lake.host.now();
  if (selection.layout || selection.datedBy) return files.map((file) => byLayout(file, folder, selection, now, date));
  const day = date ?? dayAt(now);
  const dayFolder = folder + withDay(await layoutInUse(view, folders, day), day);
  return files.map((file) => ({ file, key: dayFolder + basename(file), day }));
}

/** Returns the layout of the day's folder, or else of the newest folder, since a day in two layouts would fail. */
async function layoutInUse({ lake }: LakeView, tableFolders: readonly string[], day: Day): Promise<string> {
  const { collect } = lake.stores;
  const tops = (await Promise.all(tableFolders.map((folder) => collect.listFolder(folder)))).flatMap(({ folders }) =>
    folders.map((key) => ({ key, name: `${key.split("/").at(-2)}/` })),
  );
  const [, month, date] = day.split("-");
  const found = tops.flatMap(({ key, name }) => {
    const rest = /^year=/i.test(name) ? `month=${month}/day=${date}/` : `${month}/${date}/`;
    const whole = usuallyDated(name);
    const dated = whole ?? usuallyDated(name + rest);
    return dated?.layout ? [{ day: dated.day, layout: dated.layout, folder: whole ? key : key + rest }] : [];
  });
  if (new Set(found.map(({ layout }) => layout)).size < 2) return found[0]?.layout ?? OWN_LAYOUT;
  // The feed's layout comes before the lake's own, in which undated files are copied.
  const feeds = found.toSorted(
    (a, b) => Number(a.layout === OWN_LAYOUT) - Number(b.layout === OWN_LAYOUT) || compareText(b.day, a.day),
  );
  for (const { layout, folder } of feeds.filter((candidate) => candidate.day === day)) {
    if ((await collect.list(folder)).length > 0) return layout;
  }
  return feeds[0]?.layout ?? OWN_LAYOUT;
}

function byLayout(file: string, folder: string, selection: FileSelection, now: number, date?: Day): Delivery {
  const layout = new Layout(selection.layout ?? "**");
  const dating = datingOf(selection);
  const asked = date ?? dayAt(now);
  const wanted = selection.datedBy === "month" ? `${asked.slice(0, 8)}01` : asked;
  // The first path that fits decides, so a name that holds a day of its own is not given another.
  for (const path of layout.pathsFor(asked, basename(file))) {
    const found = dating.date(path, now);
    if (typeof found !== "object") continue;
    if (!date || found.day === wanted) return { file, key: folder + path, day: found.day };
    throw new UsageError(`cannot load ${file} as of ${date}: the table's input_spec makes it a file of ${found.day}`, {
      next: "Nothing was delivered. Leave out --date, or rename the file.",
    });
  }
  throw new UsageError(`cannot load ${file}: its name and day do not fill input_spec.layout, ${layout.pattern}`, {
    next: `Nothing was delivered. Copy it below collect/${folder} yourself, and run \`glue-lake reprocess --stale\`.`,
  });
}
