import { TestLake } from "../support/lake";
import { DAY_1, DAY_2 } from "../support/scenario";

type RowOf = (place: number, day: number) => unknown[];

const dump: RowOf = (place, day) => [place + day, place < day ? "gold" : "tin", day];

async function warnings(rowOf: RowOf, input_spec: object = {}): Promise<string[]> {
  const lake = new TestLake({ "feeds/crm/customers.yml": { input_spec } });
  for (const [number, day] of [DAY_1, DAY_2].entries()) {
    const rows = Array.from({ length: 40 }, (_, place) => rowOf(place, number).join());
    lake.drop("Crm.Customers", day, ["id,tier,exported", ...rows].join("\n"));
  }
  await lake.build();
  const { findings } = await lake.json("doctor");
  return findings.map(({ message }: { message: string }) => message).filter((text: string) => text.includes("dump"));
}

test("doctor notices dumps that are not declared, though each has the day of its export", async () => {
  expect(await warnings(dump)).toEqual([expect.stringMatching(/2026-01-02 repeats most rows .* input_spec.delivery/)]);
});

test.each(["full", "increment"])("delivery: %s settles it", async (delivery) => {
  expect(await warnings(dump, { delivery })).toEqual([]);
});

test.each<[string, RowOf]>([
  ["new rows", (place, day) => [day * 99 + place, place, day]],
  ["a figure a day for each key", (place, day) => [place, place + day, day]],
  ["events with few values", (place, day) => [place % 12, "tin", day]],
])("it does not mistake %s for dumps", async (_, rowOf) => {
  expect(await warnings(rowOf)).toEqual([]);
});
