/** Recognises a dbt model, and says what to write in place of its Jinja. */
import { SqlError, type Token } from "./tokens";

/** Within a string, `{{` is also how a brace is written, so only a call, a filter or a spaced name is taken for Jinja. */
const IN_STRING = /\{\{-?\s*[a-z_][\w.]*\s*[(|]|\{\{ +[a-z_][\w.]* +\}\}|(?<!\{)\{%/i;
const OUTSIDE_STRINGS = /^\{[{%#]/;

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [
    /^\W*ref\b/,
    "In place of ref(), write the table's name: <db>_consume.<name> for a product, <db>.<table> for a feed",
  ],
  [/^\W*source\b/, "In place of source(), write the table's name as <db>.<table>"],
  [/^\W*(var|env_var|target|set)\b/, "Give the value in the variables of defaults.yml, and write {name}"],
  [
    /^\W*config\b/,
    "Remove config(). Settings such as by_day go in the product's front matter, between /*--- and ---*/",
  ],
  [/^\W*(if\s+is_incremental|this)\b/, "Remove the condition, and set by_day: true. The lake finds the days to build"],
  [/^\{#/, "Write the comment after --"],
];
const OTHERWISE = "Write the SQL out, as `dbt compile` does, or make the product in Python";

export function refuseJinja(sql: string, tokens: readonly Token[]): void {
  for (const { kind, text, offset } of tokens) {
    const index = text.search(kind === "word" || kind === "symbol" ? OUTSIDE_STRINGS : IN_STRING);
    if (index < 0) continue;
    const advice = ADVICE.find(([start]) => start.test(sql.slice(offset + index)))?.[1] ?? OTHERWISE;
    throw new SqlError(`this is Jinja, which is not supported. ${advice}`, offset + index);
  }
}
