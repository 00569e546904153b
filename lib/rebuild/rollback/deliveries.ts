/** The delivered files whose rows a table lacks once its later runs are undone. Reads only. */
import pMap from "p-map";
import { groupBy, unique } from "../../../util/collections";
import { compareText } from "../../../util/text";
import { CONCURRENCY } from "../../lake/layout";
import { placementOf, type TableName } from "../../lake/names";
import { readBuildRecord, sameInputs } from "../../lake/records/build-record";
import type { SliceOutcome } from "../../lake/records/publication";
import { WHOLE } from "../../lake/slice";
import type { LakeView } from "../../state/lake-view";
import type { History } from "./later-runs";

export interface Delivery {
  readonly table: TableName;
  readonly day: string;
  /** Their keys. It is empty if the day had only lost files. */
  readonly files: readonly string[];
}

/** A day that one of the runs failed to load counts too. */
export async function deliveriesIn(view: LakeView, table: TableName, history: History): Promise<Delivery[]> {
  if (placementOf(table).area !== "cleanse") return [];
  const { partitions } = await view.published(table);
  const changes = history.flatMap(({ slices }) => slices.flatMap((slice) => slice.partitions));
  const changesByDay = groupBy(
    changes.filter((change) => change.table === table),
    ({ values }) => values.join("-"),
  );
  const loads = history.flatMap(({ request, slices }) => (request.kind === "rebuild" ? slices : []));

  const deliveryOf = async ([day, outcomes]: [string, SliceOutcome[]]): Promise<Delivery[]> => {
    const [firstChange] = changesByDay.get(day) ?? [];
    const entry = firstChange ? firstChange.before : partitions.find(({ period }) => period === day)?.entry;
    const restored = readBuildRecord(entry?.parameters ?? {});
    if (day === WHOLE || outcomes.slice(-1).every(({ fingerprint }) => sameInputs(restored, fingerprint))) return [];
    const loaded = new Set((restored && (await view.outcomeBehind(day, restored)))?.inputs.map(identify));
    const files = outcomes.flatMap(({ inputs }) => inputs).filter((input) => !loaded.has(identify(input)));
    return [{ table, day, files: unique(files.map(({ key }) => key)) }];
  };
  const days = groupBy(loads, ({ id }) => id);
  const found = await pMap(days, deliveryOf, { concurrency: CONCURRENCY });
  return found.flat().sort((left, right) => compareText(left.day, right.day));
}

function identify({ key, etag }: SliceOutcome["inputs"][number]): string {
  return `${etag} ${key}`;
}
