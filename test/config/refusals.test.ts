/** A configuration is understood whole, or refused. */
import { join } from "node:path";
import { validateConfig } from "../../lib";
import { readConfigFolder } from "../../lib/config/folder";
import { temporaryFolder, write } from "../support/lake";
import { check, type Files, SPEC } from "./support";

const RULES = "dq-rules/dq-Shop-Orders.json";
const MAPPING = "transformation-spec/Shop-Orders.csv";
const SPARK = "transformation-sql/spark-Shop-Orders.sql";
const DEPENDENT = "transformation-spec/Shop-Orders-dependent.json";
const ENTITIES = "transformation-spec/Shop-entitymatch.json";
const REDACT = { transform_spec: { redact: { email: "*" } } };
const HALT = { halt_rules: ["RowCount > 0"] };

function expectError(files: Files, message: string): void {
  const { problems } = check({ [SPEC]: {}, ...files });
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).toContain(": error: ");
}

describe("a repeated key", () => {
  test("is reported at its place, with the line of the first", () => {
    const spec = '{"transform_spec": {\n"redact": {"email": "*"},\n"re\\u0064act": {"phone": "*"}}}';
    expect(check({ [SPEC]: spec }).problems).toEqual([
      `${SPEC}:3:1: error: transform_spec.redact: is written twice, first on line 2. Merge the two, or give this one a suffix, as in "redact:2"`,
    ]);
  });

  test.each<[Files, string]>([
    [{ [SPEC]: '{"transform_spec": {}, "transform_spec": {}}' }, "transform_spec: is written twice"],
    [{ [SPEC]: '{"transform_spec": {"flipsign": [{"field": "a", "field": "b"}]}}' }, "[0].field: is written twice"],
    [{ [RULES]: '{"after_transform": {"halt_rules": [], "halt_rules": []}}' }, "halt_rules: is written twice"],
    [{ "lookups/Shop.json": '{"Fuel": {"D": "Diesel", "D": "Derv"}}' }, "Fuel.D: is written twice"],
    [{ "defaults.yml": "variables:\n  a: 1\n  'a': 2\n" }, "defaults.yml:3:3: error: variables.a: is written twice"],
    [{ [SPEC]: { transform_spec: { redact: { email: "*", Email: "-" } } } }, "names ignore case"],
    [{ [SPEC]: { transform_spec: { redacttext: [{ field: "a", kinds: ["ssn"] }, "A"] } } }, 'names "a" too'],
    [{ [MAPPING]: "SourceName,DestName,destname\na,b,c" }, 'the heading "destname" is written twice'],
    [{ [DEPENDENT]: { depends_on: { "Shop/A": 1, "shop/a": 1 } }, "transformation-spec/Shop-A.json": {} }, "twice"],
  ])("%j is refused", expectError);
});

describe("an unknown key", () => {
  const entities = { primary_entity_table: "people", global_id_field: "id" };
  const level = { id: 1, blocks: ["a"], fields: [{ fieldname: "a", type: "exact", weight: 1 }], threshold: 1 };
  const exact_match_fields = { source_primary_key: "a", source_system_key: "b", source: "c" };

  test.each<[Files, string]>([
    [{ [SPEC]: { redact: { email: "*" } } }, "redact: is not a known key. It belongs under transform_spec"],
    [{ [SPEC]: { transforms: {} } }, "The keys here are input_spec, transform_spec, consume_spec"],
    [{ [SPEC]: { transform_specs: {} } }, 'Did you mean "transform_spec"?'],
    [{ [SPEC]: { input_spec: REDACT } }, "It belongs at the top, in transformation-spec/<Db>-<Table>.json"],
    [{ [SPEC]: { input_spec: { delimiter: ";" } } }, "It belongs under input_spec.csv or"],
    [{ [SPEC]: { input_spec: { parquet: { codec: "zstd" } } } }, "This object takes none"],
    [{ [SPEC]: { transform_spec: HALT } }, "in dq-rules/dq-<Db>-<Table>.json"],
    [{ [SPEC]: { transform_spec: { salt: false } } }, "It belongs at the top, in defaults.yml"],
    [{ [SPEC]: { transform_spec: { currency: [{ field: "a", eruo: true }] } } }, 'Did you mean "euro"?'],
    [{ [SPEC]: { transform_spec: { flatten: [{ field: "a", source: "b" }] } } }, "The keys here are field, keep_field"],
    [{ [SPEC]: { consume_spec: { current_state: { keys: ["a"], orderby: [] } } } }, 'Did you mean "order_by"?'],
    [{ [RULES]: HALT }, "It belongs under before_transform or under after_transform or under after_sparksql"],
    [{ [RULES]: { after_transform: { halt_rule: [] } } }, 'Did you mean "halt_rules"?'],
    [{ [DEPENDENT]: { lookback: { hour: 1 } } }, 'Did you mean "hours"?'],
    [{ [ENTITIES]: { ...entities, levels: [{ ...level, block: [] }] } }, 'Did you mean "blocks"?'],
    [{ [ENTITIES]: { ...entities, exact_match_fields } }, "exact_match_fields.source: is not a known key"],
    [{ [MAPPING]: "SourceName,DestName,Mask\na,b,yes" }, '"Mask" is not a heading of a mapping'],
    [{ [MAPPING]: "SourceName,DestName,\na,b,hash" }, "a column has values and no heading"],
    [{ "defaults.yml": "timezone: UTC" }, "defaults.yml:1:1: error: timezone: is not a known key"],
  ])("%j is refused", expectError);

  test("is neither $schema nor a mapping's column of comments", () => {
    const files = { [SPEC]: { $schema: "spec.json" }, [MAPPING]: "SourceName,DestName,Comment,\na,b,Since May," };
    expect(check(files).problems).toEqual([]);
  });
});

describe("a setting that would have no effect", () => {
  test.each<[Files, string]>([
    [{ [SPEC]: { input_spec: { tsv: {}, csv: { header: false } } } }, "csv: would be ignored beside tsv"],
    [{ [SPEC]: { consume_spec: { by_day: true } } }, "has no effect without transformation-sql/spark-Shop-Orders.sql"],
    [{ [SPEC]: { consume_spec: { iceberg: true } } }, "has no effect without a product"],
    [{ [RULES]: { after_sparksql: HALT } }, "the after_sparksql rules have no effect"],
    [{ [MAPPING]: "SourceName,DestName,Width\na,b,4" }, "Width has no effect"],
    [{ [MAPPING]: "SourceName,DestName,Threshold,Scorer\na,b,,ratio" }, "a Scorer needs a Threshold"],
    [{ [SPARK]: "create table mart.totals as select 1" }, "so it cannot be made in mart"],
    [{ [DEPENDENT]: { lookback: { hours: 1 } } }, "lookback: has no effect"],
    [{ [SPEC]: REDACT, "lib/own.py": "def transform_redact(value): ..." }, "would not be used"],
  ])("%j is refused", expectError);
});

describe("a file in the configuration folder", () => {
  function folderWith(files: Files): string {
    const folder = temporaryFolder();
    for (const [path, content] of Object.entries(files)) write(join(folder, path), content);
    return folder;
  }

  test.each<[string, string | object, string]>([
    [`${SPEC}.txt`, REDACT, SPEC],
    [`${SPEC}.bak`, REDACT, SPEC],
    [`${MAPPING}.txt`, "SourceName,DestName\na,b", MAPPING],
    [`${SPARK}.txt`, "select 1", SPARK],
    ["transformation-spec/Shop-Orders.txt", REDACT, SPEC],
    ["transformation-spec/Shop-Orders.yml", "transform_spec: {}", "feeds/<db>/<table>.yml"],
    ["transformation-spec/old/Shop-Orders.json", REDACT, SPEC],
    ["transformation-sql/Shop-Orders.sql", "select 1", SPARK],
    ["dq-rules/Shop-Orders.json", { after_transform: HALT }, RULES],
    ["Shop-Orders.json", {}, SPEC],
    ["Shop-Orders.csv", "SourceName;DestName\na;b", MAPPING],
    ["dq-Shop-Orders.json", {}, RULES],
    ["orders.json", REDACT, "transformation-spec/<Db>-<Table>.json"],
    ["specs/Shop-Orders.json", REDACT, SPEC],
    [`etl/${SPEC}`, REDACT, SPEC],
    ["tests/Shop-Orders.json", REDACT, SPEC],
    ["lookups/Shop-Orders.json", REDACT, SPEC],
    ["lib/Shop-Orders.json", REDACT, SPEC],
    ["lookups/Shop.json.txt", {}, "lookups/Shop.json"],
    ["defaults.yaml", "salt: false", "defaults.yml"],
    ["Defaults.yml", "salt: false", "defaults.yml"],
    ["defaults.yml.txt", "salt: false", "defaults.yml"],
    ["transformation-spec/defaults.yml", "salt: false", "defaults.yml"],
  ])("is refused as %s", async (path, content, home) => {
    const { valid, problems } = await validateConfig(folderWith({ [path]: content }));
    expect([valid, problems.map(({ file, message }) => [file, message.replace(/.*belongs at /, "")])]).toEqual([
      false,
      [[path, home]],
    ]);
  });

  test("passes if it cannot be configuration, and then is not deployed from outside the folders", async () => {
    const quoting = `Write ${JSON.stringify(REDACT)}`;
    const inside = {
      [SPEC]: REDACT,
      [`${SPEC}.bak`]: REDACT,
      "transformation-spec/README": quoting,
      "transformation-spec/Shop-Orders.md": quoting,
      "transformation-spec/release-notes.txt": quoting,
      "transformation-spec/Thumbs.db": "\0",
      "lookups/sales-regions.csv": "code,region\n1,north",
      "lib/defaults.json": {},
    };
    const folder = folderWith({
      ...inside,
      [`${SPEC}~`]: "{",
      "transformation-spec/#Shop-Orders.json#": "{",
      "transformation-spec/~$Shop-Orders.csv": "\0",
      "README.md": quoting,
      "notes.txt": quoting,
      "package-lock.json": {},
      "docker-compose.yml": "services: {}",
      "sample-orders.csv": "id,qty\n1,2",
      "raw/orders-1.json": { id: 1 },
      "tests/secrets/lake-salt-dev": "made up",
    });

    expect((await validateConfig(folder)).problems).toEqual([]);
    expect([...readConfigFolder(folder).keys()]).toEqual(Object.keys(inside).sort());
  });
});
