import { Command, InvalidArgumentError } from "commander";
import type { RunDocument } from "../lib";
import { formatBytes } from "../util/text";
import { abridged, sliceName, tabulate } from "./support/layout";
import { describeOutcome } from "./support/runs-report";
import type { Session } from "./support/session";

export function runsCommand(session: Session): Command {
  return new Command("runs")
    .description("list the latest runs, or show one in full")
    .argument("[run-id]")
    .option("--limit <number>", "how many ended runs to list", parseLimit, 20)
    .action((run: string | undefined, { limit }: { limit: number }) =>
      run ? showRun(session, run) : listRuns(session, limit),
    );
}

function parseLimit(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above 0.");
  return Number(text);
}

const minute = (instant: string | null) => instant?.slice(0, 16).replace("T", " ") ?? "";

async function listRuns(session: Session, limit: number): Promise<void> {
  const { runs } = await (await session.lake()).runs({ limit }, { onWarning: session.onWarning });
  const rows = runs.map((run) => [
    run.run,
    minute(run.startedAt),
    run.kind,
    run.table,
    run.outcome,
    ...("rows" in run ? [run.rows.published, minute(run.undoableUntil)] : []),
  ]);
  const heading = ["run", "started (UTC)", "kind", "table", "outcome", "rows", "can be undone until"];
  session.result({ runs }, runs.length > 0 ? tabulate([heading, ...rows]) : ["No runs yet."]);
}

async function showRun(session: Session, id: string): Promise<void> {
  const run = await (await session.lake()).run(id, { onWarning: session.onWarning });
  if ("slices" in run) return session.result(run, describeRun(run, session.options.verbose));
  session.result(run, [
    `${run.table}: run ${id}, started by ${run.startedBy} at ${run.startedAt}, is ${run.outcome} (${run.step}).`,
  ]);
}

function describeRun(run: RunDocument, verbose?: boolean): string[] {
  const section = (title: string, heading: string[], rows: (string | number)[][]) => {
    return rows.length > 0 ? ["", title, ...abridged(tabulate([heading, ...rows], "  "), verbose)] : [];
  };
  const counts = run.slices.flatMap(({ id, counts: c }) =>
    c ? [[sliceName(id), c.read, c.added, c.filtered, c.quarantined, c.published]] : [],
  );
  const inputs = run.slices.flatMap(({ inputs }) =>
    inputs.map(({ key, size, etag }) => [key, size === undefined ? "" : formatBytes(size), etag]),
  );
  const rules = run.slices.flatMap(({ id, rules }) =>
    rules.map(({ stage, action, passed, measure, rule }) => {
      return [sliceName(id), stage, action, passed ? "passed" : "FAILED", String(measure ?? ""), rule];
    }),
  );
  const sums = run.batches.flatMap(({ sums }) => Object.entries(sums).map(([column, total]) => [column, total ?? ""]));
  const columns = new Map(run.batches.flatMap(({ lineage }) => Object.entries(lineage)));
  const lineage = [...columns].map(([name, { sources, steps }]) => [name, sources.join(", "), steps.join(", ")]);
  return [
    ...describeOutcome(run, verbose),
    "",
    ...tabulate(factsOf(run)),
    ...section("Rows", ["", "read", "added", "filtered", "quarantined", "published"], counts),
    ...section("Inputs", ["", "size", "version"], inputs),
    ...section("Rules", ["", "stage", "action", "outcome", "measure", "rule"], rules),
    ...section("Sums", ["column", "total"], sums),
    ...section("Lineage", ["column", "from", "steps"], lineage),
  ];
}

function factsOf(run: RunDocument): string[][] {
  const facts = {
    Outcome: run.outcome,
    Started: `${run.startedAt} by ${run.startedBy}`,
    Ended: run.endedAt,
    Undoes: run.undoes,
    "Caused by": run.causes.join(", "),
    Configuration: run.slices[0]?.fingerprint.configuration,
    "Glue job run": run.job?.id,
    "Can be undone until": run.undoableUntil,
  };
  return Object.entries(facts).filter((fact): fact is [string, string] => Boolean(fact[1]));
}
