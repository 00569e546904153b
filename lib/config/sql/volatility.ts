/** Finds what would make SQL give other rows from the same inputs. */
import { nameOf, wordAt } from "./table-references";
import { SqlError, spells, type Token } from "./tokens";

const RANDOM = /^(rand|randn|random|randstr|uniform|uuid|shuffle)$/;
/** These depend on how Spark happens to split the work. */
const INCIDENTAL = /^(monotonically_increasing_id|spark_partition_id|input_file_\w+)$/;

/** The job pins these. `glue_lake/core/sql_text.py` has the same words. */
const CLOCK_WORDS = /^(current_date|current_timestamp|localtimestamp)$/;
const CLOCK_CALLS = /^(now|curdate|unix_timestamp)$/;
const CLOCK_TEXTS = /^\s*(now|today|yesterday|tomorrow)\s*$/;
const TIME_TYPE = /^(to_)?(date|timestamp\w*)$/;

/** Throws at the first call that gives a random value. `setting` names what would allow it. */
export function refuseRandom(tokens: readonly Token[], setting?: string): void {
  const call = tokens.find((token, index) => {
    const name = nameOf(token);
    return spells(tokens, index + 1, "(") && (RANDOM.test(name) || INCIDENTAL.test(name) || name === "tablesample");
  });
  if (!call) return;
  const consent = setting ? `, or set ${setting}` : "";
  throw new SqlError(`${call.text} gives other rows at each build. Use a hash of a key instead${consent}`, call.offset);
}

export function readsClock(tokens: readonly Token[]): boolean {
  return tokens.some((_, index) => {
    const word = wordAt(tokens, index);
    return CLOCK_WORDS.test(word) || (CLOCK_CALLS.test(word) && spells(tokens, index + 1, "(", ")"));
  });
}

/** Throws at a reading of the clock that the job cannot pin, such as `DATE 'today'`. */
export function refuseLiveClock(tokens: readonly Token[]): void {
  const found = tokens.find((token, index) => {
    const word = (offset: number) => wordAt(tokens, index + offset);
    if (token.kind !== "string") return word(0) === "current_time" && word(1) === "(";
    const types = [
      word(-1) === "(" ? word(-2) : word(-1),
      word(1) === "as" ? word(2) : "",
      word(1) === ":" ? word(3) : "",
    ];
    return CLOCK_TEXTS.test(nameOf(token)) && types.some((type) => TIME_TYPE.test(type));
  });
  if (!found) return;
  const advice = "Use current_date() or current_timestamp(), which give the end of the day that is built";
  throw new SqlError(`${found.text} reads the real clock, so a rebuild would give other rows. ${advice}`, found.offset);
}
