/** The products that a feed of changes or of dumps declares: its current state, snapshots and history. */
import type { Recipe } from "../../contract/recipes";
import type { Step } from "../../contract/steps";
import { inDerivedDatabase, splitName, type TableName } from "../../lake/names";
import type { ConfigDocument } from "../core/document";
import { WHOLE_EDGE } from "../core/edges";
import type { Target } from "../core/target";
import type { InputSpec } from "../input/input-spec";
import { readsClock, refuseLiveClock, refuseRandom } from "../sql/checks";
import { tableReferences } from "../sql/table-references";
import { SqlError, tokenize } from "../sql/tokens";
import type { ConsumeSpec } from "./consume-spec";

/** The cleanse table that they are made from. */
export interface Folded {
  readonly name: TableName;
  readonly input: InputSpec;
  readonly steps: readonly Step[];
}

export function foldTargets(folded: Folded, consume: ConsumeSpec, spec: ConfigDocument): Target[] {
  const { name: source, input } = folded;
  const { current_state: state, snapshots, history } = consume;
  if (!state) {
    for (const key of ["snapshots", "history"] as const)
      if (consume[key]) spec.error(["consume_spec", key], "needs current_state, which gives the keys and the order");
    return [];
  }
  const hasDumps = input.selection.delivery === "full";
  refuseUnused(hasDumps, spec);
  if (state.deleted_when) checkCondition(state.deleted_when, spec);
  if (history) checkTracked(history.track, folded.steps, spec);
  const fold = {
    source,
    keys: state.keys,
    orderBy: state.order_by,
    deletedWhen: state.deleted_when,
    timeZone: consume.time_zone,
    hasEvents: input.cdc !== undefined,
    ...(hasDumps && { hasDumps, maxRemovedPercent: state.max_removed_percent }),
  };
  const { database, table } = splitName(source);
  const target = (given: string | undefined, suffix: string, recipe: Recipe): Target => {
    const name = inDerivedDatabase(`${database}.${given?.toLowerCase() ?? table + suffix}`, "_consume");
    return {
      name,
      recipe,
      outputs: { main: name },
      grain: "whole",
      sources: [source],
      // The newest dump is checked against earlier ones, so even the current state asks for all.
      edges: hasDumps ? { [source]: { ...WHOLE_EDGE, isNamed: true } } : undefined,
      references: [],
      schemaChange: "permissive",
      statements: [],
      library: [],
      secrets: [],
      declaredIn: spec.file.path,
    };
  };

  const current = target(state.table, "_current", { kind: "currentState", ...fold });
  const outputs = {
    main: current.name,
    ...(!hasDumps && { state: inDerivedDatabase(current.name, "_state") }),
    quarantine: inDerivedDatabase(current.name, "_quarantine"),
  };
  const targets: Target[] = [{ ...current, outputs }];
  if (snapshots) {
    const { every, as_of: asOf } = snapshots;
    targets.push(target(snapshots.table, "_snapshots", { kind: "snapshots", ...fold, every, asOf }));
  }
  if (history) targets.push(target(history.table, "_history", { kind: "history", ...fold, track: history.track }));
  return targets;
}

function refuseUnused(hasDumps: boolean, spec: ConfigDocument): void {
  const refuse = (section: string, key: string, reason: string) => {
    const path = ["consume_spec", section, key];
    if (spec.valueAt(path) !== undefined) spec.error(path, `has no effect ${reason}`);
  };
  if (hasDumps) {
    refuse("current_state", "order_by", "with delivery: full, since a dump has each key once. Remove it");
    refuse("snapshots", "as_of", "with delivery: full, since a period holds its newest dump. Remove it");
  } else {
    refuse("current_state", "max_removed_percent", "unless input_spec.delivery is full");
  }
}

/** `encrypt` gives another text each time, so every row would start a version. */
function checkTracked(track: readonly string[] | undefined, steps: readonly Step[], spec: ConfigDocument): void {
  const encrypted = steps.flatMap(({ transform, parameters }) =>
    transform === "encrypt" ? (parameters as { field: string }[]).map(({ field }) => field.toLowerCase()) : [],
  );
  const tracked = encrypted.find((name) => track?.includes(name) ?? true);
  if (!tracked) return;
  const message = `cannot see a change in "${tracked}", which is encrypted differently in each row. List other columns in track`;
  spec.error(["consume_spec", "history"], message);
}

function checkCondition(condition: string, spec: ConfigDocument): void {
  const path = ["consume_spec", "current_state", "deleted_when"];
  try {
    const tokens = tokenize(condition, "spark");
    if (tableReferences(tokens).length > 0) spec.error(path, "cannot read another table");
    if (readsClock(tokens)) spec.error(path, "cannot read the clock. Filter the current state in a product instead");
    refuseLiveClock(tokens);
    refuseRandom(tokens);
  } catch (error) {
    if (!(error instanceof SqlError)) throw error;
    spec.error(path, `${error.message} (at character ${error.offset + 1})`);
  }
}
