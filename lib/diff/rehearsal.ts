/** The two ways in which a diff's runs differ from the lake's own. */
import { LakeError } from "../lake/errors";
import type { TableName } from "../lake/names";
import type { Publication } from "../lake/records/publication";
import type { RebuildRequest } from "../lake/records/request";
import type { Failure, SliceId } from "../lake/slice";
import { decide, type FinishedBuild } from "../rebuild/commit/decide";
import type { Rehearsal } from "../rebuild/phases/context";
import type { SlicePlan, TablePlan } from "../rebuild/plan/table-plan";
import { retryOf } from "../rebuild/retry";
import { LakeView } from "../state/lake-view";
import type { PublishedTable } from "../state/published";

export interface SliceFailure extends Failure {
  readonly table: TableName;
  readonly id: SliceId;
}

export class DiffRehearsal implements Rehearsal {
  /** The slices that were built, but that a rebuild would not publish. */
  readonly refusals: SliceFailure[] = [];

  /**
   * Builds whole days, and copies nothing in collect. A column may lose its protection, since no reader sees it and the
   * samples mask it. The vault is never compared, so its clear text is not written.
   */
  plan(plan: TablePlan): TablePlan {
    const { tableState } = plan;
    const { vault: _, ...outputs } = tableState.target.outputs;
    const slices = plan.slices.map((slice) => ({ ...inPlace(slice, plan), addition: undefined, guard: undefined }));
    return { ...plan, slices, adoptions: [], tableState: { ...tableState, target: { ...tableState.target, outputs } } };
  }

  /** Notes what a rebuild would refuse and then accepts it, so that it can be compared and followed downstream. */
  async decide(view: LakeView, build: FinishedBuild, request: RebuildRequest): Promise<Publication> {
    const asConfigured = await decide(view, build, request);
    const refused = asConfigured.slices.filter(({ published }) => !published);
    if (refused.length === 0 || retryOf({ run: build.run, request, ...asConfigured }, 0)) return asConfigured;
    const accepted = await decide(
      refused.some(({ failure }) => failure?.retypes) ? new BuiltDaysAlone(view, build) : view,
      { ...build, phase: { ...build.phase, schemaChange: "permissive" } },
      { ...request, allowEmpty: true },
    );
    const published = new Set(accepted.slices.filter((slice) => slice.published).map(({ id }) => id));
    for (const { id, failure } of refused)
      if (failure && published.has(id)) this.refusals.push({ table: build.target.name, id, ...failure });
    return accepted;
  }
}

/** A view that hides the days outside a build, since their types could clash with those of the build. */
class BuiltDaysAlone extends LakeView {
  constructor(
    { lake }: LakeView,
    private readonly build: FinishedBuild,
  ) {
    super(lake);
  }

  override async published(name: TableName): Promise<PublishedTable> {
    const table = await super.published(name);
    if (!this.build.outputs.includes(name)) return table;
    const built = new Set<string | undefined>(this.build.phase.slices.map(({ id }) => id));
    return { ...table, partitions: table.partitions.filter(({ period }) => built.has(period)) };
  }
}

/** Makes the slice read its undated files in place, since a diff cannot adopt them. */
function inPlace(slice: SlicePlan, { tableState }: TablePlan): SlicePlan {
  const files = slice.files.map((file) => {
    const source = tableState.adoptions.find((adoption) => adoption.file.key === file.key)?.source;
    if (source?.current !== false) return { ...file, key: source?.key ?? file.key };
    const fault = `${source.key} has been overwritten since its upload of ${slice.id}, which no run has copied yet`;
    throw new LakeError(`${fault}. Compare other days, or rebuild this one first`);
  });
  return { ...slice, files };
}
