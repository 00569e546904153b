/** A made-up lake of any size, for tests of the page. */
import type { Concern, LakeFacts, SliceFacts, TableFacts } from "../../lib/report/facts";
import { groupBy } from "../../util/collections";
import { daysBetween } from "../../util/days";

const NOW = Date.parse("2026-02-01T06:00:00Z");
const DAYS = daysBetween("2023-02-01", "2026-01-31");

/** Each table reads the one before it, in chains of `chain`. Every seventh has a failed day. `text` is all free text. */
export function madeUpFacts(size: number, { chain = 4, text = "plain" } = {}): LakeFacts {
  const nameOf = (n: number) => `db_${Math.floor(n / 50)}.table_${n}`;
  const tables = Array.from({ length: size }, (_, n): TableFacts => {
    const slices = DAYS.map((id, day): SliceFacts => {
      const state = n % 7 === 0 && day === 1090 ? "failed" : n % 5 === 0 && day % 97 < 3 ? "stale" : "current";
      return {
        id,
        state,
        cause: state === "stale" ? text : "",
        rows: 900 + ((day * 37 + n) % 700),
        rejected: Number(day % 50 === 0),
      };
    });
    const counts = Object.fromEntries(
      [...groupBy(slices, ({ state }) => state)].map(([state, some]) => [state, some.length]),
    );
    const run = {
      kind: "rebuild",
      outcome: "succeeded",
      startedAt: NOW - 9e4,
      endedAt: NOW,
      published: 1,
      failed: 0,
    } as const;
    return {
      ...{ name: nameOf(n), kind: "cleanse", grain: "day", counts, description: text, slices },
      state: counts.failed ? "failed" : counts.stale ? "stale" : "current",
      dependsOn: n % chain > 0 ? [{ table: nameOf(n - 1 - (n % chain > 2 ? n % 3 : 0)), how: "reads" }] : [],
      columns: Array(20).fill({
        name: text,
        type: text,
        isPartitionKey: false,
        sources: [text],
        steps: [text],
        protectedBy: [text],
      }),
      rules: Array(5).fill({
        stage: text,
        action: "warn",
        rule: text,
        checked: 30,
        failed: ["2026-01-02"],
        failedRows: 2,
      }),
      runs: Array(10).fill({ ...run, run: text, rows: 1200, rejected: 0 }),
    };
  });
  const attention = tables
    .filter(({ state }) => state === "failed")
    .map(
      ({ name }): Concern => ({
        level: "problem",
        subject: name,
        message: text,
        examples: [text],
        command: text,
        runbook: "run-failed",
      }),
    );
  return { name: text, environment: text, madeAt: NOW, attention, tables };
}
