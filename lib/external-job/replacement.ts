/** Works out which pre-run files a run has replaced, which are those in the folders where it wrote rows. */
import pMap from "p-map";
import { groupBy } from "../../util/collections";
import { isDay } from "../../util/days";
import type { ObjectStore, StoredObject } from "../lake/ports";
import { type Changes, dataFiles, writtenData } from "./changes";
import { dayBelow } from "./days";
import { type Attempt, keysOf } from "./outcome";
import type { JobRun } from "./ports";
import { TableFinder } from "./refusals";
import { checkFiles, type Verdict } from "./rows";
import type { Runs } from "./runs";
import { daysGiven, type Task } from "./tasks";

/** What a writer leaves in a folder while it works. It goes with that folder's files. */
const STAGING = /\/(_temporary|__magic|\.spark-staging|\.hive-staging|\.emrfs_staging)[^/]*\/.*/s;
const FOLDERS_AT_ONCE = 8;

export interface Replacement {
  readonly replaced: readonly StoredObject[];
  /** Pre-run data files that the run wrote nothing in place of. */
  readonly kept: readonly StoredObject[];
}

export function replacementOf(task: Task, changes: Changes): Replacement {
  const written = writtenData(changes, task.location);
  const places = new Set(written.map(({ key }) => placeOf(task, key)));
  // A run that is allowed to write nothing has no folder of its own, so the named location is used.
  if (places.size === 0) places.add(task.location.prefix);
  const isReplaced = ({ key }: StoredObject) => places.has(placeOf(task, key)) && !isOtherDay(task, key);
  return {
    replaced: changes.unchanged.filter(isReplaced),
    kept: dataFiles(changes.unchanged, task.location).filter((file) => !isReplaced(file)),
  };
}

export interface MissingRows {
  /** The reason completes the sentence "the run succeeded, but". */
  readonly reason: string;
  /** False when it is certain that the run wrote no rows at all. */
  readonly mayHoldRows: boolean;
}

/** Returns the reason why the run's files cannot replace the pre-run files, or undefined if they can. */
async function missingRows(store: ObjectStore, task: Task, changes: Changes): Promise<MissingRows | undefined> {
  const written = groupBy(writtenData(changes, task.location), ({ key }) => placeOf(task, key));
  const withPreRunData = new Set(dataFiles(changes.unchanged, task.location).map(({ key }) => placeOf(task, key)));
  const check = async ([place, files]: [string, StoredObject[]]) => ({ place, ...(await checkFiles(store, files)) });
  const verdicts = await pMap(written, check, { concurrency: FOLDERS_AT_ONCE });
  const lacking = verdicts.find(({ place, kind }) => kind !== "rows" && withPreRunData.has(place));
  const mayHoldRows = verdicts.some(({ kind }) => kind !== "empty");
  if (lacking) return { reason: describeMissingRows(lacking, `in ${store.uri(lacking.place)}`), mayHoldRows };
  if (verdicts.some(({ kind }) => kind === "rows")) return undefined;
  const uncertain = verdicts.find(({ kind }) => kind === "doubt");
  return { reason: describeMissingRows(uncertain ?? { kind: "empty" }, "there"), mayHoldRows };
}

function describeMissingRows(verdict: Verdict, where: string): string {
  return verdict.kind === "doubt"
    ? `it is not certain that it wrote data: ${verdict.reason} (if that file is right, add --allow-empty)`
    : `wrote no data ${where} (if it should be empty, add --allow-empty)`;
}

/** What a run for one day writes into another day's folder may be only that day's late rows. */
function isOtherDay(task: Task, key: string): boolean {
  if (task.fillsLocation) return false;
  const [day = "", given] = [dayBelow(task.location.prefix, key), daysGiven(task)];
  return isDay(day) && given.length > 0 && !given.includes(day);
}

/** Returns a file's folder. Where days may share a folder, the day in the file's name is added to set it apart. */
function placeOf({ location, fillsLocation }: Task, key: string): string {
  const below = `/${key.slice(location.prefix.length)}`.replace(STAGING, "/");
  const path = location.prefix + below.slice(1);
  const folder = path.slice(0, path.lastIndexOf("/") + 1);
  const day = fillsLocation || dayBelow(location.prefix, folder) ? undefined : dayBelow(location.prefix, path);
  return day ? `${folder}*${day}*` : folder;
}

export interface Observed extends Changes {
  /** Reprocess runs that wrote here at the same time: a twin, or Glue's retry. */
  readonly others: readonly JobRun[];
}

/** Why the pre-run files must stay. */
export interface Fault {
  readonly failure: string;
  /** Whether some of the new files may hold rows that exist nowhere else, so that nobody is told to remove them. */
  readonly mayBeNeeded?: boolean;
}

/** Decides, once a run has ended, whether anything forbids the delete. */
export class FaultFinder {
  constructor(
    private readonly task: Task,
    private readonly store: ObjectStore,
    private readonly runs: Runs,
    private readonly allowEmpty: boolean,
  ) {}

  async find(attempt: Attempt, changes: Observed): Promise<Fault | undefined> {
    const fault = await this.faultOfRun(attempt, changes);
    const table = await new TableFinder(this.store).describe(this.task.location, changes.added);
    if (table) return { failure: `after run ${attempt.run.id}, ${table}`, mayBeNeeded: true };
    // This is checked last, so that as little time as possible passes between the answer and the delete.
    const overlap = await this.overlapOf(attempt);
    return overlap ? { failure: fault ? `${overlap}; ${fault.failure}` : overlap, mayBeNeeded: true } : fault;
  }

  private async faultOfRun({ entry, run }: Attempt, changes: Observed): Promise<Fault | undefined> {
    const [twin] = changes.others;
    const error = run.error ? `: ${run.error}` : "";
    if (run.state !== "SUCCEEDED") return { failure: `run ${run.id} ended as ${run.state}${error}` };
    if (twin) return { failure: `run ${twin.id} wrote to the location at the same time as ${run.id}` };
    const present = new Set(keysOf(writtenData(changes, this.task.location)));
    if (entry.accepted?.some((key) => !present.has(key))) return { failure: `files that run ${run.id} wrote are gone` };
    const missing = this.allowEmpty ? undefined : await missingRows(this.store, this.task, changes);
    return missing && { failure: `run ${run.id} succeeded, but ${missing.reason}`, mayBeNeeded: missing.mayHoldRows };
  }

  private async overlapOf({ entry, run }: Attempt): Promise<string | undefined> {
    const earlier = new Set(entry.earlierRuns);
    const overlapping = (await this.runs.unrequested(entry.requestedAt)).filter(({ id }) => !earlier.has(id));
    if (overlapping.length === 0) return undefined;
    const names = overlapping.map(({ id }) => `run ${id}`).join(" and ");
    const advice = "pause the job's schedule while you reprocess";
    return `${names} of the same job overlapped run ${run.id}, so their files cannot be told apart (${advice})`;
  }
}
