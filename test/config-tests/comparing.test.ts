/** Expected files against rows, with no job. */
import { join } from "node:path";
import fc from "fast-check";
import { differencesOf } from "../../lib/config-tests/differences";
import { formatExpected, readExpected } from "../../lib/config-tests/expected-file";
import { fromQuery, type Value } from "../../lib/config-tests/values";
import { type Content, temporaryFolder, write } from "../support/lake";

const folder = temporaryFolder();
const read = (name: string, content: Content) => readExpected(write(join(folder, name), content));
const isEqual = (type: string, written: Value, queried: unknown) =>
  differencesOf([{ name: "a", type }], [{ line: 2, cells: [written] }], [[fromQuery(queried, type)]]).length === 0;

test.each([
  ["decimal(6,2)", "3.5", "3.50"],
  ["decimal(6,2)", " +03.500", "3.50"],
  ["decimal(6,2)", "-0", "0.00"],
  ["int", "1.0e3", 1000],
  ["double", "0.3", 0.1 + 0.2],
  ["double", "NaN", "NaN"],
  ["float", "0.1", Math.fround(0.1)],
  ["boolean", "TRUE", true],
  ["timestamp", "2026-01-15T11:30+01:30", "2026-01-15 10:00:00"],
  ["timestamp", "2026-01-15T10:00:00.250Z", "2026-01-15 10:00:00.25"],
  ["timestamp", "2026-01-15", "2026-01-15 00:00:00"],
  ["array<decimal(4,2)>", "[1.5, null]", ["1.50", null]],
  [
    "map<int,string>",
    '{"02": "b", "1": "a"}',
    [
      { key: 1, value: "a" },
      { key: 2, value: "b" },
    ],
  ],
  ["struct<a:int,b:struct<c:date>>", '{"A": 1}', { a: 1, b: null }],
])("%s: %s equals %j", (type, written, queried) => {
  expect(isEqual(type, written, queried)).toBe(true);
});

test.each([
  ["decimal(6,2)", "3.504", "3.50"],
  ["int", "1.4", 1],
  ["int", "", 0],
  ["int", "one", null],
  ["int", null, 0],
  ["bigint", "9007199254740992", "9007199254740993"],
  ["double", "1234567890123", 1234567890124],
  ["string", "7", "007"],
  ["string", "a", "a "],
  ["string", null, ""],
  ["date", "2026-01-15 10:00", "2026-01-15"],
  ["date", "2026-02-30", "2026-03-02"],
  ["timestamp", "2026-01-15 10:00:00", "2026-01-15 10:00:00.000001"],
  ["array<int>", "[2, 1]", [1, 2]],
  ["struct<a:int>", '{"a": 1, "b": 2}', { a: 1 }],
])("%s: %j differs from %j", (type, written, queried) => {
  expect(isEqual(type, written, queried)).toBe(false);
});

test("rows count as often as they occur, and a changed row is paired with its likest", () => {
  const columns = ["id", "name", "size"].map((name) => ({ name, type: name === "id" ? "int" : "string" }));
  const { rows } = read("a.csv", "id,name,size\n1,bolt,s\n1,bolt,s\n2,nut,s\n3,peg,m\n");
  const actual = [
    ["3", "pin", "m"],
    ["9", "rod", "l"],
    ["2", "nut", "s"],
    ["1", "bolt", "s"],
  ];

  expect(differencesOf(columns, rows, actual)).toEqual([
    { line: 3, expected: { id: "1", name: '"bolt"', size: '"s"' }, actual: null, columns: [] },
    expect.objectContaining({ line: 5, actual: { id: "3", name: '"pin"', size: '"m"' }, columns: ["name"] }),
    { line: null, expected: null, actual: { id: "9", name: '"rod"', size: '"l"' }, columns: [] },
  ]);
});

test.each([
  ["a spreadsheet's", Buffer.from('\ufeffID;Name\r\n1;""\r\n\r\n2;\r\n;\r\n', "utf8")],
  ["UTF-16 with tabs", Buffer.from('\ufeff\nID\tName\n1\t""\n2\t\n\t\n', "utf16le")],
])("CSV as %s keeps null and empty text apart", (_, bytes) => {
  const { columns, rows } = read("a.csv", bytes);
  expect([columns, rows.map(({ cells }) => cells)]).toEqual([
    ["id", "name"],
    [
      ["1", ""],
      ["2", null],
      [null, null],
    ],
  ]);
});

test("JSON Lines keeps every digit, and a key that a line lacks is null", () => {
  expect(read("a.jsonl", '{"N": 12345678901234567890}\n\n{"b": [true]}\n')).toEqual({
    columns: ["n", "b"],
    rows: [
      { line: 1, cells: ["12345678901234567890", null] },
      { line: 3, cells: [null, ["true"]] },
    ],
  });
});

test.each([
  ["a.csv", "a,b\n1,2,3\n", "line 2 has 3 cells, and the header 2"],
  ["a.csv", 'a,b\n1,2\n3,"x\n', "a quote on line 3 is never closed"],
  ["a.csv", "a,A\n", 'it lists the column "a" twice'],
  ["a.csv", Buffer.from("a\nK\xf6ln\n", "latin1"), "not valid UTF-8"],
  ["a.jsonl", '{"a": 1}\n{"a": }\n', "line 2 is not a JSON object"],
])("%s of %j is refused", (name, content, message) => {
  expect(() => read(name, content)).toThrow(message);
});

test.each(["a.csv", "a.jsonl"])("what is written as %s reads back as the same rows, with no formula", (name) => {
  const text = fc.string({ unit: fc.constantFrom(..."a1'=+-@\",;\t\r\n \\é") });
  const row = fc.tuple(
    fc.option(text),
    fc.option(fc.integer().map(String)),
    fc.option(fc.array(text, { maxLength: 2 })),
  );
  const all = [
    { name: "t", type: "string" },
    { name: "n", type: "int" },
    { name: "l", type: "array<string>" },
  ];
  fc.assert(
    fc.property(fc.array(row, { minLength: 1 }), fc.integer({ min: 1, max: 3 }), (whole, width) => {
      const [columns, rows] = [all.slice(0, width), whole.map((cells) => cells.slice(0, width))];
      expect(differencesOf(columns, read(name, formatExpected(name, columns, rows)).rows, rows)).toEqual([]);
    }),
    { seed: 1 },
  );
  expect(formatExpected("a.csv", all.slice(0, 2), [["=1+1", "-5"]])).toBe("t,n\n'=1+1,-5\n");
});
