/** Everything that can be checked and shown before a job runs. Read-only. */
import pMap from "p-map";
import { cached, sum, unique } from "../../util/collections";
import { count } from "../../util/text";
import { BOOKMARK_ARGUMENT } from "../lake/aws-names";
import { UsageError } from "../lake/errors";
import { listFiles } from "./changes";
import { UNDO_FOLDER } from "./copies";
import type { Bucket, ExternalPorts, JobDefinition } from "./ports";
import { checkLocation, TableFinder } from "./refusals";
import { REQUEST_ARGUMENT, type Task } from "./tasks";

export interface PlannedTask extends Task {
  readonly files: number;
  readonly bytes: number;
}

export interface Plan {
  readonly job: string;
  readonly tasks: readonly PlannedTask[];
  readonly warnings: readonly string[];
}

const VERSIONING_WARNINGS: Record<Bucket["versioning"], string | undefined> = {
  on: undefined,
  off: "is not versioned",
  unknown: "may not be versioned (asking was refused)",
};

export async function planReprocess(ports: ExternalPorts, tasks: readonly Task[]): Promise<Plan> {
  const { job } = ports;
  const definition = await job.definition();
  if (!definition) {
    throw new UsageError(`there is no Glue job named ${job.name}`, { next: "Check the name, account and region." });
  }
  for (const task of tasks) checkJob(job.name, definition, task);
  const finders = new Map<string, TableFinder>();
  const planned = await pMap(tasks, (task) => planTask(ports, task, finders), { concurrency: 8 });
  return { job: job.name, tasks: planned, warnings: await warningsOf(ports, definition, planned) };
}

async function planTask(ports: ExternalPorts, task: Task, finders: Map<string, TableFinder>): Promise<PlannedTask> {
  const { store, versioning } = await ports.bucket(task.location.bucket);
  const tables = cached(finders, task.location.bucket, () => new TableFinder(store));
  const files = await listFiles(store, task.location);
  await checkLocation(tables, task, files, versioning);
  return { ...task, files: files.length, bytes: sum(files, ({ size }) => size) };
}

function checkJob(name: string, definition: JobDefinition, task: Task): void {
  if (definition.isStreaming) throw new UsageError(`${name} is a streaming job, which never ends by itself`);
  if (definition.scriptUri?.startsWith(task.location.uri)) {
    throw new UsageError(`the script of ${name} is stored in ${task.location.uri}, and would be deleted`, {
      next: "Name the folder of one partition, which holds nothing but the job's output.",
    });
  }
  for (const [argument, value] of Object.entries(task.arguments)) {
    const fixed = definition.fixedArguments[argument];
    if (fixed === undefined || fixed === value) continue;
    const harm =
      argument === BOOKMARK_ARGUMENT
        ? `the bookmarks of ${name} cannot be turned off`
        : `${name} would ignore ${argument}=${value}`;
    throw new UsageError(`${harm}: ${argument} is one of its non-overridable arguments, set to ${fixed}`, {
      next: `Move ${argument} to the job's default arguments, and run the command again.`,
      runbook: "off-bookmarks",
    });
  }
}

async function warningsOf(ports: ExternalPorts, definition: JobDefinition, tasks: readonly PlannedTask[]) {
  const warnings = [
    "Until the delete, readers see the old and the new rows together. The delete can fail a running query.",
  ];
  for (const name of unique(tasks.map(({ location }) => location.bucket))) {
    const warning = VERSIONING_WARNINGS[(await ports.bucket(name)).versioning];
    const remedy = `the files are first copied to s3://${name}/${UNDO_FOLDER}, where those that are replaced stay`;
    if (warning) warnings.push(`The bucket ${name} ${warning}, so ${remedy} until you remove them.`);
  }
  const empty = tasks.filter(({ files }) => files === 0);
  if (empty[0]) {
    warnings.push(
      `There are no files in ${count(empty.length, "location")}, such as ${empty[0].location.uri}. Is it spelt right?`,
    );
  }
  const others = await ports.job.runsSince(ports.host.now());
  const rival = others.find((run) => !run.hasEnded && !(REQUEST_ARGUMENT in run.arguments));
  if (rival) warnings.push(`Run ${rival.id} of the job is under way. Let it end first: nothing is started beside it.`);
  if (definition.maxRetries > 0) {
    warnings.push("Glue retries this job. After a failed attempt nothing is deleted, even if the retry succeeds.");
  }
  return warnings;
}
