/** Random histories of a lake, against a model that is simple enough to be right. */
import fc from "fast-check";
import { faultAt, World } from "../support/faults";
import { TestLake } from "../support/lake";
import { csv, DAY_1, DAY_2, DAY_3, ids, ORDERS, PRODUCT } from "../support/scenario";
import { isThorough } from "../support/thorough";

const day = fc.constantFrom(DAY_1, DAY_2, DAY_3);
const selection = fc.constantFrom(
  ["--stale"],
  ["--stale"],
  ["--stale"],
  ["--all"],
  ["--date", DAY_1],
  ["--from", DAY_2, "--to", DAY_3],
);
const name = fc.constantFrom("a.csv", "b.csv", "c.csv", "d.csv", "z.csv");
const action = fc.oneof(
  // A name that the day already has is a correction, and any other an addition.
  { weight: 5, arbitrary: fc.record({ kind: fc.constant("drop" as const), day, name }) },
  fc.record({ kind: fc.constant("undo" as const), at: fc.nat(200) }),
  fc.record({
    kind: fc.constant("reconfigure" as const),
    withdraws: fc.boolean(),
    policy: fc.constantFrom("null", "fail"),
  }),
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("rebuild" as const), selection }) },
  { weight: 3, arbitrary: fc.record({ kind: fc.constant("kill" as const), selection, at: fc.nat(130) }) },
);

class Model {
  readonly files = new Map<string, Map<string, string>>();
  withdrawsZ = false;
  /** For each day, everything that a reader may see: each complete state that a run has been started on. */
  readonly permitted = new Map<string, Set<string>>();

  rows(day: string): string[] {
    return [...(this.files.get(day) ?? [])]
      .filter(([name]) => !(this.withdrawsZ && name === "z.csv"))
      .map(([, id]) => id)
      .sort();
  }

  permitCurrentRows(): void {
    for (const day of this.files.keys())
      this.permitted.set(day, new Set([...(this.permitted.get(day) ?? []), this.rows(day).join()]));
  }
}

test("any history of additions, corrections, changes of configuration, kills and rollbacks ends with one right copy", async () => {
  let additions = 0;
  const property = fc.asyncProperty(fc.array(action, { minLength: 6, maxLength: 16 }), async (actions) => {
    const spec = (input: object) => ({
      "transformation-spec/Shop-Orders.json": { input_spec: input, consume_spec: { by_day: true } },
    });
    const lake = new TestLake({ ...spec({}), "transformation-sql/spark-Shop-Orders.sql": "select * from shop.orders" });
    const [world, model] = [new World(), new Model()];
    const reprocess = (selected: readonly string[]) => ["reprocess", ...selected, "--yes", "--allow-empty"];
    const runs = async () => (await lake.json("runs")).runs.filter(({ table }: any) => table === ORDERS);
    for (const day of [DAY_1, DAY_2]) {
      lake.drop("Shop.Orders", day, csv("the-first-row-of-a-day"), "a.csv");
      model.files.set(day, new Map([["a.csv", "the-first-row-of-a-day"]]));
    }
    model.permitCurrentRows();
    await world.run(lake, reprocess(["--stale"]));

    for (const [number, step] of actions.entries()) {
      if (step.kind === "drop") {
        lake.drop("Shop.Orders", step.day, csv(`row${number}`), step.name);
        model.files.set(step.day, new Map([...(model.files.get(step.day) ?? []), [step.name, `row${number}`]]));
      } else if (step.kind === "reconfigure") {
        lake.configure(spec({ exclude: step.withdraws ? ["z.csv"] : [], on_bad_value: step.policy }));
        model.withdrawsZ = step.withdraws;
      } else if (step.kind === "undo") {
        await world.run(lake, ["rollback", (await runs())[0].run, "--yes"], faultAt(step.at, "killed after"));
      } else {
        model.permitCurrentRows();
        await world.run(
          lake,
          reprocess(step.selection),
          step.kind === "kill" ? faultAt(step.at, "killed after") : undefined,
        );
      }
      for (const table of [ORDERS, PRODUCT]) {
        const states = await lake.states(table);
        for (const [day, rows] of Object.entries(await ids(lake, table))) {
          expect([...model.permitted.get(day)!]).toContain(rows.join());
          if (table === ORDERS && states[day] === "current") expect(rows).toEqual(model.rows(day));
        }
      }
    }

    expect((await world.run(lake, reprocess(["--stale"]))).status).toBe(0);
    for (const [day, state] of Object.entries(await lake.states(ORDERS)))
      if (state === "held") await world.run(lake, reprocess([ORDERS, "--date", day]));
    additions += lake
      .files("control/trash")
      .concat(lake.files("cleanse"))
      .filter((file) => /added-/.test(file)).length;
    const expected = [...model.files.keys()]
      .map((day) => [day, model.rows(day)])
      .filter(([, rows]) => rows!.length > 0);
    for (const table of [ORDERS, PRODUCT]) {
      const filled = Object.entries(await ids(lake, table)).filter(([, rows]) => rows.length > 0);
      expect(Object.fromEntries(filled)).toEqual(Object.fromEntries(expected));
    }
    expect(Object.values(await lake.states(ORDERS)).filter((state) => state !== "current")).toEqual([]);
    expect([await lake.strayFiles(), lake.files("control/journal")]).toEqual([[], []]);
  });

  const numRuns = isThorough ? 80 : 20;
  await fc.assert(property, { seed: 20260115, numRuns });
  expect(additions).toBeGreaterThan(numRuns / 4);
});
