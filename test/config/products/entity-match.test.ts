import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { describeProblem, Problems } from "../../../lib/config/core/problems";
import { readEntityMatch } from "../../../lib/config/products/entity-match";

const FIELD = { fieldname: "Surname", type: "string", weight: 1 };
const LEVEL = { id: 1, blocks: ["zip"], fields: [FIELD], threshold: 0.8 };
const SPEC = { primary_entity_table: "Person", global_id_field: "person_id", levels: [LEVEL] };

function read(changes: object, sources = ["crm.people"]) {
  const problems = new Problems();
  const file = { path: "Crm-entitymatch.json", text: JSON.stringify({ ...SPEC, ...changes }) };
  return { target: readEntityMatch(file, "crm", sources, problems), problems: problems.found.map(describeProblem) };
}

const withLevel = (changes: object) => ({ levels: [{ ...LEVEL, ...changes }] });
const withField = (changes: object) => withLevel({ fields: [{ ...FIELD, ...changes }] });

test("the entity table and its cross-reference are built whole from whichever sources exist", () => {
  expect(read({})).toMatchObject({
    problems: [],
    target: {
      outputs: { main: "crm_consume.person", xref: "crm_consume.person_xref" },
      grain: "whole",
      sourcesAreOptional: true,
      recipe: { levels: [{ fields: [{ fieldname: "surname", method: "levenshtein", missing_value: 0 }] }] },
    },
  });
});

test("a slice includes its end", () => {
  const blocks = [
    { column: "a", start: 0, length: 3 },
    { column: "b", start: 1, length: 1 },
    { column: "c d", start: 2, length: undefined },
  ];

  expect(read(withLevel({ blocks: ["A[:2]", "b[1:1]", "c d[2:]"] })).target?.recipe).toMatchObject({
    levels: [{ blocks }],
  });
});

test("levels are optional", () => {
  expect(read({ levels: undefined }).target?.recipe).toMatchObject({ levels: [] });
});

test.each([
  [{ global_id_field: undefined }, "global_id_field: is required"],
  [{ primary_entity_table: "../x" }, "must be a table's name"],
  [{ sort_feild: "a" }, 'Did you mean "sort_field"?'],
  [{ exact_match_fields: { source_primary_key: "a", source_system_key: "A" } }, "three different columns"],
  [withLevel({ blocks: [] }), "levels[0].blocks"],
  [withLevel({ blocks: ["a[-1:]"] }), "a slice of one"],
  [withLevel({ blocks: ["a[3:1]"] }), "ends before it starts"],
  [withLevel({ threshold: 80 }), "levels[0].threshold"],
  [withField({ weight: 0 }), "needs a weight above 0"],
  [withField({ method: "soundex" }), "jarowinkler"],
  [withField({ scale: 2 }), "fields[0].scale: is not a known key"],
  [withField({ type: "geo" }), "levels[0].fields[0].type"],
])("%j is refused", (changes, problem) => {
  expect(read(changes).problems).toEqual([expect.stringContaining(problem)]);
});

test("a database with no configured table is refused", () => {
  expect(read({}, []).problems).toEqual([expect.stringContaining("no table of crm is configured")]);
});

test("the manual's example is valid", () => {
  const page = readFileSync(join(__dirname, "../../../docs/entity-matching.md"), "utf8");

  expect(read(parse(/```yaml\n(.+?)```/s.exec(page)?.[1] ?? "")).problems).toEqual([]);
});
