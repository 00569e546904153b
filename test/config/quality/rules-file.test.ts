import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { ConfigDocument } from "../../../lib/config/core/document";
import { describeProblem, Problems } from "../../../lib/config/core/problems";
import { readQualityRules } from "../../../lib/config/quality";
import { RULE_TYPES } from "../../../lib/config/quality/tree";

function read(content: object | string) {
  const problems = new Problems();
  const text = typeof content === "string" ? content : JSON.stringify(content);
  const document = ConfigDocument.parse({ path: "dq-rules/dq-Shop-Orders.json", text }, problems);
  const stages = readQualityRules({ document, at: [], database: "Shop" });
  return { ...stages, problems: problems.found.map(describeProblem) };
}

test("rules are ordered warn, quarantine, halt, and keep their text", () => {
  const { afterTransform, beforeTransform, problems } = read({
    before_transform: { halt_rules: [] },
    after_transform: {
      halt_rules: ["RowCount > 0, IsUnique 'id'"],
      warn_rules: ["(ReferentialIntegrity 'a' 'Stores.id' = 1) and (ReferentialIntegrity 'b' 'shop.stores.id' = 1)"],
    },
  });

  expect(afterTransform.rules.map(({ action }) => action)).toEqual(["warn", "halt", "halt"]);
  expect(afterTransform.rules[2]?.text).toBe("IsUnique 'id'");
  expect(afterTransform.references).toEqual(["shop.stores"]);
  expect([beforeTransform.rules, problems]).toEqual([[], []]);
});

test("a syntax error points at its own line and column in the file, past any escapes", () => {
  const line = String.raw`  "ColumnValues \"\u00e9\" >> 1"`;

  expect(read(`{"after_transform": {"warn_rules": [\n${line}]}}`).problems).toEqual([
    expect.stringContaining(`.json:2:${line.indexOf("> 1") + 1}: error: after_transform.warn_rules[0]: expected a`),
  ]);
});

test("single quotes are converted even within SQL, unless that is switched off", () => {
  const after_transform = { warn_rules: [`RowCount > 0 where "kind = 'a'"`] };

  expect(read({ after_transform }).problems).toEqual([expect.stringContaining("convert_single_quotes")]);
  expect(read({ after_transform, convert_single_quotes: false }).afterTransform.rules).toMatchObject([
    { check: { where: "kind = 'a'" } },
  ]);
});

test.each([
  [{ after_transforms: {} }, 'error: after_transforms: is not a known key. Did you mean "after_transform"?'],
  [{ after_transform: { halt_rule: [] } }, 'Did you mean "halt_rules"?'],
  [{ after_transform: { halt_rules: "RowCount > 0" } }, "error: after_transform.halt_rules"],
  [{ comment: "ours" }, "error: comment: is not a known key"],
  [
    { after_transform: { quarantine_rules: ["RowCount > 0"] } },
    "error: after_transform.quarantine_rules[0]: this rule checks the dataset as a whole",
  ],
  ["{", "not valid JSON"],
])("%j is reported", (content, problem) => {
  expect(read(content).problems).toEqual([expect.stringContaining(problem)]);
});

test("the manual has a valid example of every rule type", () => {
  const page = readFileSync(join(__dirname, "../../../docs/quality-rules.md"), "utf8");
  const examples = [...page.matchAll(/^\| `([A-Z][a-z]\w+ [^`]+)` \|/gm)].map(([, rule]) => rule);
  const { afterTransform, problems } = read({ after_transform: { warn_rules: examples } });

  expect(problems).toEqual([]);
  expect(new Set(afterTransform.rules.map(({ check }) => check.type))).toEqual(new Set(Object.keys(RULE_TYPES)));
  expect(read(parse(/```yaml\n(.+?)```/s.exec(page)![1]!).rules).problems).toEqual([]);
});
