/** `redacttext` and its two detectors. */
import { checkConfig, describeProblem } from "../../../lib/config";
import { acrossRows } from "../../../lib/config/across-rows";
import { usesComprehend } from "../../../lib/config/transforms";
import type { CleanseRecipe } from "../../../lib/contract/recipes";

function read(steps: object) {
  const spec = Buffer.from(JSON.stringify({ transform_spec: steps }));
  const { config, problems } = checkConfig(new Map([["transformation-spec/Shop-Orders.json", spec]]));
  return { recipe: config.targets[0]!.recipe as CleanseRecipe, messages: problems.map(describeProblem) };
}

const shapes = { field: "notes" };
const comprehend = { field: "notes", detector: "comprehend" };

test("an entry without a detector reaches the job as it is written, so its table's hash does not move", () => {
  const entries = ["subject", { ...shapes, kinds: ["email"] }];
  const { recipe } = read({ redacttext: entries });
  expect(JSON.stringify(recipe.steps[0]!.parameters)).toBe(JSON.stringify(entries));
  expect(usesComprehend(recipe)).toBe(false);
});

test("a column can have both detectors, in two steps, and its table still takes additions", () => {
  const entry = { ...comprehend, kinds: ["name", "email"], threshold: 0.5, language: "es" };
  const { recipe, messages } = read({ redacttext: ["notes"], "redacttext:names": [entry] });
  expect([messages, recipe.steps[1]!.parameters]).toEqual([[], [entry]]);
  expect([usesComprehend(recipe), acrossRows(recipe)]).toEqual([true, undefined]);
});

test.each<[unknown[], string]>([
  [[{ ...shapes, kinds: ["email", "name"] }], '[0].kinds[1]: the kind "name" needs "detector": "comprehend"'],
  [[{ ...shapes, threshold: 0 }], '[0].threshold: needs "detector": "comprehend"'],
  [[{ ...shapes, detector: "shapes", language: "en" }], '[0].language: needs "detector": "comprehend"'],
  [[{ ...shapes, detector: "Comprehend" }], '[0].detector: Invalid option: expected one of "shapes"|"comprehend"'],
  [
    [{ ...comprehend, kinds: ["card"] }],
    `[0].kinds[0]: the kind "card" is a shape; Comprehend's is "credit_debit_number"`,
  ],
  [[{ ...comprehend, kinds: ["NAME"] }], '[0].kinds[0]: there is no kind "NAME". Did you mean "name"?'],
  [[{ ...comprehend, kinds: ["favourite_colour"] }], "docs/personal-data.md lists those of each detector"],
  [[{ ...comprehend, kinds: [] }], "[0].kinds: "],
  [[{ ...comprehend, threshold: 50 }], "[0].threshold: must be a number from 0 to 1"],
  [[{ ...comprehend, threshold: "0.5" }], "[0].threshold: must be a number from 0 to 1"],
  [[{ ...comprehend, language: "de" }], '[0].language: must be "en" or "es"'],
  [[{ ...comprehend, treshold: 0.5 }], "treshold"],
  [["Notes", comprehend], '[1]: an earlier entry of this step names "notes" too'],
  [[comprehend, shapes], "in a step of its own"],
])("%j is refused", (entries, message) => {
  const { messages } = read({ redacttext: entries });
  expect(messages).toEqual([expect.stringContaining(message)]);
  expect(messages[0]).toContain(": error: ");
});
