import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { checkConfig, configurationDigest, describeProblem } from "../../../lib/config";
import { transformSpecSchema } from "../../../lib/config/transforms";
import { TRANSFORMS } from "../../../lib/config/transforms/schemas";
import type { CleanseRecipe } from "../../../lib/contract/recipes";

const SPEC = "transformation-spec/Shop-Orders.json";
const ROOT = join(__dirname, "../../..");

/** `steps` is `transform_spec`, as a value or as text. */
function read(steps: unknown, others: Record<string, string> = {}) {
  const text = `{"transform_spec":\n${typeof steps === "string" ? steps : JSON.stringify(steps)}}`;
  const files = Object.entries({ [SPEC]: text, "defaults.yml": "salt: false", ...others });
  const { config, problems } = checkConfig(new Map(files.map(([path, content]) => [path, Buffer.from(content)])));
  const target = config.targets[0]!;
  return {
    target,
    messages: problems.map(describeProblem),
    parameters: (target.recipe as CleanseRecipe).steps.map((step) => step.parameters as any),
    digest: configurationDigest(config, target),
  };
}

describe("steps", () => {
  test("keep their order, suffixes and aliases, and an empty one is left out", () => {
    const { target } = read({ "date:b": [{ field: "a", format: "y" }], json: ["a"], tokenize: [], "xml:2": ["b"] });
    expect((target.recipe as CleanseRecipe).steps.map(({ label, transform }) => [label, transform])).toEqual([
      ["date:b", "date"],
      ["json", "jsonstructured"],
      ["xml:2", "xmlstructured"],
    ]);
    expect(target.outputs.vault).toBeUndefined();
  });

  test("a misspelt one is an error at its place, with the nearest name", () => {
    expect(read('{\n  "hsah": ["ssn"]}').messages).toEqual([
      `${SPEC}:3:3: error: transform_spec.hsah: there is no transform "hsah". Did you mean "hash"?`,
    ]);
  });

  test("the stray keys of InsuranceLake's samples pass, and are no part of the fingerprint", () => {
    const months = { field: "n", policy_effective_date: "a", policy_expiration_date: "b" };
    const stray = read({
      policymonths: [{ ...months, written_premium_list: ["c"] }],
      filterrows: [{ description: "Only sales", condition: "n > 0" }],
    });
    expect(stray.messages).toEqual([]);
    expect(stray.digest).toBe(read({ policymonths: [months], filterrows: [{ condition: "n > 0" }] }).digest);
  });

  test("constants travel as they are written", () => {
    const { parameters } = read(`{"literal": {"b": 1, "2024": "a b"}, "literal:plain": {"c": "\\u00e9"},
      "redact": {"a": 9007199254740993}, "multiplycolumns": [{"field": "x", "source_columns": ["a"], "empty_value": 1.0}]}`);
    expect(parameters).toEqual([
      { $json: '{"b":1,"2024":"a b"}' },
      { c: "é" },
      { a: { $json: "9007199254740993" } },
      [{ field: "x", source_columns: ["a"], empty_value: { $json: "1.0" } }],
    ]);
  });

  test("secrets and the vault are declared", () => {
    const { target } = read({
      tokenize: ["a", { field: "b", salt: { secret: "salt" } }],
      encrypt: [{ field: "c", key: { secret: "keys", key: "c" } }],
    });
    expect([target.secrets, target.outputs.vault]).toEqual([["salt", "keys"], "shop_vault.orders"]);
  });

  const field = "a";
  test.each<[unknown, string]>([
    [["hash"], "must be an object with one key for each step"],
    [{ constructor: [] }, 'there is no transform "constructor"'],
    [{ hash: "ssn" }, "hash: must be a list"],
    [{ hash: [{ field, slat: { secret: "s" } }] }, "slat"],
    [{ hash: [{ field, salt: "in the clear" }] }, "hash[0].salt"],
    [{ encrypt: [{ field }] }, "encrypt[0].key: is required"],
    [{ date: [{ field }] }, "date[0].format: is required"],
    [{ date: [{ field, format: "YYYY-MM-dd" }] }, "the year is y"],
    [{ date: [{ field, format: "%Y-%m-%d" }] }, "is a Python pattern"],
    [{ timestamp: [{ field, format: "yyyy-MM-ddTHH" }] }, "put literal text in single quotes"],
    [{ changetype: { a: "strng" } }, 'Did you mean "string"?'],
    [{ changetype: { a: "decimal(40,2)" } }, "a precision from 1 to 38"],
    [{ changetype: { a: "array<int" } }, "expected > before the end"],
    [{ changetype: { a: "int) + (1" } }, "follows its end"],
    [{ changetype: { a: "array<".repeat(51) } }, "nested more than 50 deep"],
    [{ currency: [{ field, format: "2,16" }] }, "a scale no larger"],
    [{ columnfromcolumn: [{ field, pattern: "(?:a)[(]\\(" }] }, "needs a group"],
    [{ filename: [{ field, pattern: "(a" }] }, "is not a regular expression"],
    [{ columnreplace: [{ field, pattern: "(a)", replacement: "$2" }] }, "uses group 2"],
    [{ columnreplace: [{ field, pattern: "a", replacement: "US$" }] }, "has a lone $"],
    [{ combinecolumns: [{ field, format: "{} {}", source_columns: ["b"] }] }, "needs 2 of source_columns"],
    [{ combinecolumns: [{ field, format: "{name}", source_columns: ["b"] }] }, "values go by position"],
    [{ filterrows: [{ condition: "a = 'x" }] }, "never closed"],
    [{ filterrows: [{ condition: "rank() over (order by a) = 1" }] }, "cannot use a window function"],
    [{ addcolumns: [{ field, source_columns: [] }] }, "must name at least one column"],
    [{ literal: { a: {} } }, "cannot hold an empty object"],
    [{ literal: { Year: 2031 } }, 'the lake adds the column "year" itself'],
    [{ rownumber: [{ field: "execution_id" }] }, 'the lake adds the column "execution_id" itself'],
    [{ jsonexpandarray: [{ field, index_field: "A" }] }, "is written twice"],
  ])("%j is refused", (steps, message) => {
    expect(read(steps).messages).toEqual([expect.stringContaining(message)]);
    expect(read(steps).messages[0]).toContain(": error: ");
  });

  test("what only Java, Python or Spark can read is accepted", () => {
    const patterns = [
      "(?i)(\\p{Alpha}++)",
      "(?>a)(b)\\Q(\\E",
      "(?P<n>a)(?P=n)",
      "(?<=a)(?<n>[]a-z&&[^b]])",
      "(?x) (a) # (",
    ];
    const { messages } = read({
      columnfromcolumn: patterns.map((pattern, n) => ({ field: `a${n}`, pattern })),
      changetype: { a: "STRUCT<`a b`: array<DECIMAL(5, 2)>, c map<string,varchar(3)>>", b: "JSON", c: "decimal" },
      timestamp: [{ field, format: "yyyy-MM-dd'T'HH:mm:ss[.SSS]XXX" }],
      combinecolumns: [{ field, format: "{{{1:%Y}}} {0!r:>5}", source_columns: ["a", "b"] }],
      enddate: [{ field, start_date: "to_date(a, 'd\\'(')", num_months: 6 }],
    });
    expect(messages).toEqual([]);
  });
});

describe("lookups", () => {
  const files = {
    "lookups/shop.json": '{"Fuel": {"D": "Diesel"}, "Mixed": {"a": 1, "b": "x"}}',
    "lookups/global.json": '{"Rate": {"a": 1.0}}',
    "lookups/Tariff.csv": '\ufeffzone,cover,code,name\r\nurban,,"U,1"\r\n',
  };
  const lookup = (entry: object) => ({ lookup: [{ field: "a", ...entry }] });
  const multi = (entry: object) => ({
    multilookup: [{ lookup_group: "Tariff", match_columns: ["z", "c"], return_attributes: ["name", "code"], ...entry }],
  });

  test("are inlined, from the table's database or a named system", () => {
    expect(read(lookup({ lookup: "Fuel" }), files).parameters[0][0].values).toEqual({ D: "Diesel" });
    const rate = read(lookup({ lookup: "Rate", source_system: "global" }), files);
    expect(rate.parameters[0][0].values).toEqual({ $json: '{"a":1.0}' });
    expect(read(multi({}), files).parameters[0][0].rows).toEqual([["urban", "", "", "U,1"]]);
  });

  test("only the set that is used counts in the fingerprint", () => {
    const digest = (sets: string) => read(lookup({ lookup: "A" }), { "lookups/Shop.json": sets }).digest;
    expect(digest('{"A": {"k": "v"}, "B": {}}')).toBe(digest('{"A":{"k":"v"}}'));
    expect(digest('{"A": {"k": "w"}}')).not.toBe(digest('{"A":{"k":"v"}}'));
  });

  test.each<[unknown, object, string]>([
    [lookup({ lookup: "fuel" }), {}, 'has no set "fuel". Did you mean "Fuel"?'],
    [lookup({ lookup: "Fuel", source_system: "globl" }), {}, "lookups/globl.json, which is missing"],
    [lookup({ lookup: "Mixed" }), {}, "lookups/shop.json:1:27: error: Mixed: its values must be all text"],
    [lookup({ lookup: "Fuel", nomatch: 0 }), {}, "error: transform_spec.lookup[0].nomatch: must be a string"],
    [lookup({ lookup: "Fuel" }), { "lookups/shop.json": '{"Fuel": []}' }, "must be an object of keys"],
    [multi({ lookup_group: "Tarif" }), {}, "lookups/Tarif.csv, which is missing"],
    [multi({ return_attributes: ["cod"] }), {}, 'Did you mean "code"?'],
    [multi({}), { "lookups/Tariff.csv": "z,c,code,name\n" }, "has no rows"],
    [multi({}), { "lookups/Tariff.csv": "z,c,code,name\n1,2,3,4,5" }, "Tariff.csv:2: error: this row has more cells"],
    [
      multi({}),
      { "lookups/Tariff.csv": "z,c,code,name\n1,2,a\n1,2,a\n1,2,b" },
      "lines 2 and 4 of lookups/Tariff.csv have the same keys twice",
    ],
  ])("%j with %j is reported", (steps, changes, message) => {
    expect(read(steps, { ...files, ...changes }).messages).toEqual([expect.stringContaining(message)]);
  });
});

describe("the user's own transforms", () => {
  const library = { "lib/text/own.py": "def transform_shout(value):\n    return value", "lib/helper.py": "A = 1" };
  const shout = { "shout:2": [{ field: "a", times: 2 }] };

  test("name their file, and all of lib/ counts for the tables that use one", () => {
    const changed = { ...library, "lib/helper.py": "A = 2" };
    expect((read(shout, library).target.recipe as CleanseRecipe).steps).toEqual([
      { label: "shout:2", transform: "shout", module: "text/own.py", parameters: [{ field: "a", times: 2 }] },
    ]);
    expect(read(shout, changed).digest).not.toBe(read(shout, library).digest);
    expect(read({ hash: ["a"] }, changed).digest).toBe(read({ hash: ["a"] }, library).digest);
  });

  test("must be defined, and only once", () => {
    expect(read({ shuot: [] }, library).messages[0]).toContain('Did you mean "shout"?');
    expect(read(shout, { ...library, "lib/b.py": library["lib/text/own.py"] }).messages[0]).toContain(
      "both lib/b.py and",
    );
  });
});

test("editors can have a JSON Schema of every transform", () => {
  const { properties } = z.toJSONSchema(transformSpecSchema, { io: "input" });
  expect(Object.keys(properties!)).toEqual(Object.keys(TRANSFORMS));
});

test("the examples of the manual are valid", () => {
  const manual = ["transforms", "personal-data"]
    .map((page) => readFileSync(join(ROOT, `docs/${page}.md`), "utf8"))
    .join("");
  const files = Object.fromEntries([...manual.matchAll(/^```\w+ (\S+)\n(.*?)^```/gms)].map((match) => match.slice(1)));
  const examples = [...manual.matchAll(/^```yaml\n(transform_spec.*?)^```/gms)].map((match) => parse(match[1]!));
  expect(examples).toHaveLength(11);
  expect(examples.flatMap((example) => read(example.transform_spec, files).messages)).toEqual([]);
});

test.each([
  ["dd/mm/yyyy", "The month is MM"],
  ["yyyy-MM-dd HH:MM", "The minute is mm"],
  ["yyyy-MM-DD", "day of the year"],
  ["dd/MM/yyyy hh:mm", "no a for AM or PM"],
  ["dd/MM/yy", "Add first_year"],
])("the format %s would give another time than is meant", (format, message) => {
  expect(read({ timestamp: [{ field: "at", format }] }).messages).toEqual([expect.stringContaining(message)]);
});
