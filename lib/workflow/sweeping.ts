import { sweepUnattended } from "../maintenance/sweep";
import { compactionsDue } from "../rebuild/plan/compaction";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";
import { errorNotice } from "./notices";
import type { Turn } from "./task";

/** One cause, such as a damaged record, can hinder every table. */
const NOTICES_AT_MOST = 10;

/** The daily sweep. It lists every file of the lake, which would cost too much every hour. */
export async function sweeping(lake: Lake): Promise<Turn> {
  const { skipped, refused } = await sweepUnattended(lake);
  const notices = [
    ...skipped.flatMap(({ table, reason, runbook }) =>
      runbook ? errorNotice(table, { message: `it was not swept: ${reason}`, runbook }) : [],
    ),
    ...refused.map(({ uri, reason }) =>
      errorNotice(undefined, { message: `cannot delete ${uri}: ${reason}`, runbook: "staging-files" }),
    ),
  ];
  const tables = (await compactionsDue(new LakeView(lake))).map(({ target }) => target.name);
  return { tables, notices: notices.slice(0, NOTICES_AT_MOST), failed: notices.length > 0 };
}
