/** Zod schemas for props. They let Terraform's tokens through, and each message has the value, the rule and a fix. */
import { Token } from "cdktf";
import { z } from "zod";
import { UsageError } from "../../lib/lake/errors";
import { count, didYouMean } from "../../util/text";

/** Props are only checked, never converted, so a schema has one type. */
export type Schema<T> = z.ZodType<T, T>;

/** The type of an object with these members. Editors show each member's comment. */
export type PropsOf<Members extends z.ZodRawShape> = Readonly<z.input<z.ZodObject<Members>>>;

export function mismatch(given: unknown, expected: string, fix: string): string {
  return `got ${shown(given)}; expected ${expected}. ${fix}`;
}

export function fault(path: string, given: unknown, expected: string, fix: string): string {
  return `${path}: ${mismatch(given, expected, fix)}`;
}

/** Returns a line for each fault of a value. `root` is the value's name in those lines. */
export function faultsOf(schema: z.ZodType, given: unknown, root?: string): string[] {
  const pathOf = (keys: readonly PropertyKey[]) => z.core.toDotPath(root ? [root, ...keys] : keys) || "props";
  return (schema.safeParse(given).error?.issues ?? []).map((issue) =>
    issue.code === "invalid_key"
      ? `a key of ${pathOf(issue.path.slice(0, -1))}: ${issue.issues[0]?.message}`
      : `${pathOf(issue.path)}: ${issue.message}`,
  );
}

/** Throws one error that lists every fault, if there is any. */
export function refuse(owner: string, faults: readonly string[]): void {
  if (faults.length === 0) return;
  const lines = faults.map((line) => `  ${line}`);
  throw new UsageError([`${owner} has ${count(faults.length, "problem")}:`, ...lines].join("\n"));
}

/** A value that passes `test`, or a token, whose value only Terraform will know. */
export function value<T>(expected: string, example: T, test: (given: unknown) => boolean): Schema<T> {
  return z.custom<T>(
    (given) => Token.isUnresolved(given) || test(given),
    expecting(expected, `Try ${shown(example)}.`),
  );
}

/** A value that synth itself acts on, so that it cannot be a token. */
export function known<T>(schema: Schema<T>): Schema<T> {
  const message = "got a Terraform token; expected a value that is known at synth. Pass the value itself.";
  return z.custom<T>((given) => !Token.isUnresolved(given), message).pipe(schema);
}

export function text(expected: string, example: string, pattern: RegExp): Schema<string> {
  return value(expected, example, (given) => typeof given === "string" && pattern.test(given));
}

export function someText(example: string): Schema<string> {
  return text("text that is not empty", example, /\S/);
}

export function wholeNumber(least: number, most: number, example = least): Schema<number> {
  const isInRange = (given: unknown) => Number.isInteger(given) && Number(given) >= least && Number(given) <= most;
  return value(`a whole number from ${least} to ${most}`, example, isInRange);
}

export function oneOf<const T>(choices: readonly T[], example = choices[0] as T): Schema<T> {
  return value(`one of ${choices.map(shown).join(", ")}`, example, (given) => choices.includes(given as T));
}

export const flag: Schema<boolean> = known(oneOf([true, false]));

export function list<T>(item: Schema<T>, least = 0): Schema<readonly T[]> {
  const error = expecting(least > 0 ? `a list of at least ${least}` : "a list", "Put the values in square brackets.");
  return known(z.array(item, error).min(least, error));
}

const AN_OBJECT = expecting("an object", "See docs/props.md for its members.");

export function record<T>(key: Schema<string>, item: Schema<T>): Schema<Readonly<Record<string, T>>> {
  return known(z.record(key, item, AN_OBJECT));
}

/** An object with at least these members, such as one of the provider's resources. */
export function having<Members extends z.ZodRawShape>(members: Members): Schema<PropsOf<Members>> {
  return known(z.object(members, AN_OBJECT) as Schema<PropsOf<Members>>);
}

/** An object with these members and no other, since a misspelt prop would silently keep its default. */
export function object<Members extends z.ZodRawShape>(members: Members): Schema<PropsOf<Members>> {
  const names = Object.keys(members);
  const hint = (name: unknown) => didYouMean(String(name), names) || ` The props here are ${names.join(", ")}.`;
  const unknown = z.custom(() => false, { error: ({ path }) => `there is no such prop.${hint(path?.at(-1))}` });
  return known(z.object(members, AN_OBJECT).catchall(unknown) as Schema<PropsOf<Members>>);
}

/** A union whose option `choose` picks, so that a fault gets the message of the option that was meant. */
export function either<T>(choose: (given: unknown) => z.ZodType<T>): Schema<T> {
  return z.custom<T>().superRefine((given, context) => {
    for (const issue of choose(given).safeParse(given).error?.issues ?? []) context.addIssue({ ...issue });
  });
}

/** Also reports the messages of `problemsOf`, at the member `path`, once the value has its type. */
export function refined<T>(schema: Schema<T>, problemsOf: (given: T) => string[], ...path: string[]): Schema<T> {
  return schema.superRefine((given, context) => {
    for (const message of problemsOf(given)) context.addIssue({ code: "custom", message, path: [...path] });
  });
}

function expecting(expected: string, fix: string) {
  return { error: ({ input }: { input?: unknown }) => mismatch(input, expected, fix) };
}

function shown(given: unknown): string {
  if (given === undefined) return "nothing";
  if (typeof given === "string") return JSON.stringify(given);
  if (Array.isArray(given)) return `[${given.map(shown).join(", ")}]`;
  return typeof given === "object" && given !== null ? "an object" : String(given);
}
