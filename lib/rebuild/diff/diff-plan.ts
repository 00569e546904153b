/** The plan of a job that builds some slices where no reader sees them, and compares them with what is published. */
import { unique } from "../../../util/collections";
import type { JobPlan } from "../../contract/job";
import { LakeError } from "../../lake/errors";
import { KEYS_OF_GRAIN } from "../../lake/periods";
import type { LakeView } from "../../state/lake-view";
import { protectionOf } from "../../state/protection";
import { diffFolder, jobPlan, needsJob } from "../job/job-plan";
import { sourceTable } from "../job/sources";
import type { SlicePlan, TablePlan } from "../plan/table-plan";

export async function diffJobPlan(
  view: LakeView,
  run: string,
  plan: TablePlan,
  keys: readonly string[],
): Promise<JobPlan> {
  const { lake } = view;
  const { target, table } = plan.tableState;
  const slices = plan.slices.filter(({ obstacle }) => !obstacle);
  const build = await jobPlan(
    view,
    run,
    { ...plan, isForced: true },
    slices.filter(needsJob).map((slice) => inPlace(slice, plan)),
  );
  // Nothing is compared with the vault, so its clear text is not written.
  const roles = Object.keys(build.outputs).filter((role) => role !== "vault");
  const comparison = {
    published: await sourceTable(lake, { ...table, partitions: slices.flatMap(({ published }) => published) }),
    // A key names a row within its day or month.
    keys: keys.length > 0 && target.grain !== "whole" ? unique([...keys, ...KEYS_OF_GRAIN[target.grain]]) : keys,
    protected: target.collect ? protectionOf(table).columns.map(({ name }) => name) : [],
  };
  const outputs = Object.fromEntries(
    roles.map((role) => [role, lake.stores.control.uri(`${diffFolder(run)}${role}/`)]),
  );
  return { ...build, outputs, comparison, previous: null };
}

/** An undated file is read where it lies, since copying it into its day would change the collect tier. */
function inPlace(slice: SlicePlan, { tableState }: TablePlan): SlicePlan {
  const files = slice.files.map((file) => {
    const source = tableState.adoptions.find((adoption) => adoption.file.key === file.key)?.source;
    if (source?.current !== false) return { ...file, key: source?.key ?? file.key };
    throw new LakeError(
      `${source.key} has been overwritten since its upload of ${slice.id}, which no run has copied yet`,
      {
        next: "Nothing was changed. Compare other days, or rebuild this one first.",
      },
    );
  });
  return { ...slice, files };
}
