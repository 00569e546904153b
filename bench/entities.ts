/** Entity matching on 100,000 records, two a person. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { duckdb, writePeople } from "./data";
import { sideBySide } from "./measure";
import { emptyFolder, type Figure, glueLake, newLake, ratio } from "./workbench";

const RECORDS = 100_000;

const FIELDS = ["given_name", "surname", "street", "postcode", "born"].map((fieldname) => {
  return { fieldname, type: "string", method: fieldname.endsWith("name") ? "jarowinkler" : "levenshtein", weight: 1 };
});
const MATCHING = {
  primary_entity_table: "person",
  global_id_field: "person_id",
  exact_match_fields: { source_primary_key: "record", source_system_key: "system" },
  levels: [["born"], ["postcode"], ["surname[:2]", "given_name[:0]"]].map((blocks, id) => ({
    id: `${id}`,
    blocks,
    fields: FIELDS,
    threshold: 0.85,
  })),
};

export async function entities(rounds: number): Promise<Figure[]> {
  const source = emptyFolder("people");
  mkdirSync(join(source, "2025/12/31"), { recursive: true });
  await writePeople(join(source, "2025/12/31/people.csv"), RECORDS);
  const lake = newLake("entities", source, {
    "transformation-spec/Shop-Orders.json": {},
    "transformation-spec/Shop-entitymatch.json": MATCHING,
  });
  const best = await sideBySide(rounds, {
    loading: () => glueLake(lake, "reprocess", "shop.orders", "--all", "--yes", "--no-downstream"),
    matching: () => glueLake(lake, "reprocess", "shop_consume.person", "--all", "--yes"),
  });
  const [[right] = []] = await duckdb(`
    select count(*) from (
      select 1 from read_parquet('${lake}/consume/shop/person_xref/**/*.parquet')
      group by person_id having count(*) = 2 and count(distinct record[2:]::int // 2) = 1)`);
  const [what, figure, basis] = ratio(
    "Entity matching on 100,000 records, against loading them",
    best.matching,
    best.loading,
  );
  return [[what, figure, `${basis}; ${right} of ${RECORDS / 2} people found exactly`]];
}
