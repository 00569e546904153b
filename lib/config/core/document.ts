import { z } from "zod";
import { didYouMean } from "../../../util/text";
import type { TextFile } from "./files";
import type { Place, Problems } from "./problems";
import { parseJson, parseYaml, SyntaxProblem, type ValueNode } from "./syntax";

export type KeyPath = readonly PropertyKey[];

/** A JSON or YAML file that keeps the position of each value, so that errors can point at it. */
export class ConfigDocument {
  private readonly value: unknown;

  private constructor(
    readonly file: TextFile,
    private readonly root: ValueNode,
    private readonly problems: Problems,
  ) {
    this.value = JSON.parse(root.json);
    // `$schema` is only for editors.
    if (root.members) Reflect.deleteProperty(this.value as object, "$schema");
  }

  /** Reports the mistake and returns undefined if the text cannot be parsed. */
  static parse(file: TextFile, problems: Problems): ConfigDocument | undefined {
    try {
      const document = new ConfigDocument(file, (isYaml(file) ? parseYaml : parseJson)(file.text), problems);
      document.checkRepeats(document.root, []);
      return document;
    } catch (error) {
      if (error instanceof SyntaxProblem) problems.error(placeAt(file, error.offset), error.message);
      else problems.error({ file: file.path }, "this file cannot be parsed, or is nested too deeply");
      return undefined;
    }
  }

  valueAt(path: KeyPath): unknown {
    return path.reduce<unknown>(
      (parent, key) => (parent && typeof parent === "object" ? Reflect.get(parent, key) : undefined),
      this.value,
    );
  }

  /** An object's keys in the file's order, which JavaScript does not keep for keys such as `"2024"`. */
  keysAt(path: KeyPath): string[] {
    return [...new Set(this.nodeAt(path)?.members?.map(({ key }) => key))];
  }

  /** A value as JSON, spelt as it is written, which tells `1.0` from `1` and keeps every digit of a long number. */
  textAt(path: KeyPath): string | undefined {
    return this.nodeAt(path)?.json;
  }

  /** Parses the value at `path`. If it does not fit, reports each mistake at its position and returns undefined. */
  read<T>(path: KeyPath, schema: z.ZodType<T>): T | undefined {
    const result = schema.safeParse(this.valueAt(path), { error: knownKeysAsMessage });
    const mistakes = (result.error?.issues ?? []).flatMap((issue) => this.mistakesIn(issue, [...path, ...issue.path]));
    mistakes.sort((left, right) => this.offsetOf(left.path) - this.offsetOf(right.path));
    for (const mistake of mistakes) this.error(mistake.path, mistake.message);
    return result.data;
  }

  /** Checks only the keys at the top, for a file in which each section has a reader of its own. */
  checkKeys({ shape }: z.ZodObject): void {
    this.read([], z.strictObject(Object.fromEntries(Object.keys(shape).map((key) => [key, z.unknown().optional()]))));
  }

  /** Returns ` It belongs under ...` for a key that is known elsewhere in the configuration, and otherwise "". */
  homeHint(key: string): string {
    const home = this.problems.homeOf(key, this.file.path);
    return home ? ` It belongs ${home}.` : "";
  }

  error(path: KeyPath, message: string): void {
    this.problems.error(this.placeOf(path), labelled(path, message));
  }

  /** Reports an error at one character of a string. */
  errorWithin(path: KeyPath, index: number, message: string): void {
    const offset = offsetWithin(this.file.text, this.nodeAt(path)?.offset ?? 0, String(this.valueAt(path)), index);
    this.problems.error(placeAt(this.file, offset), labelled(path, message));
  }

  warn(path: KeyPath, message: string): void {
    this.problems.warn(this.placeOf(path), labelled(path, message));
  }

  placeOf(path: KeyPath): Place {
    return placeAt(this.file, this.offsetOf(path));
  }

  /** The offset of the value's key, or else of the value, or of its nearest parent if it is absent. */
  private offsetOf(path: KeyPath): number {
    const member = this.nodeAt(path.slice(0, -1))?.members?.findLast(({ key }) => key === path.at(-1));
    return (member ?? this.nodeAt(path))?.offset ?? this.offsetOf(path.slice(0, -1));
  }

  private mistakesIn(issue: z.core.$ZodIssue, path: KeyPath): { path: KeyPath; message: string }[] {
    if (issue.code !== "unrecognized_keys") {
      const isAbsent = issue.code === "invalid_type" && this.valueAt(path) === undefined;
      return [{ path, message: isAbsent ? "is required" : (this.yamlTypeHint(issue, path) ?? issue.message) }];
    }
    const known: string[] = JSON.parse(issue.message);
    const listed = known.length > 0 ? ` The keys here are ${known.join(", ")}` : " This object takes none";
    // The keys of an entry in a list, such as `source`, are too common to be looked for elsewhere.
    const isEntry = path.some((step) => typeof step === "number");
    return issue.keys.map((key) => {
      const hint = (!isEntry && this.homeHint(key)) || didYouMean(key, known) || listed;
      return { path: [...path, key], message: `is not a known key.${hint}` };
    });
  }

  /** Explains a type that YAML gave a value and its writer would not expect. Returns undefined for other issues. */
  private yamlTypeHint(issue: z.core.$ZodIssue, path: KeyPath): string | undefined {
    const value = this.valueAt(path);
    if (!isYaml(this.file) || (value && typeof value === "object")) return undefined;
    const expected = issue.code === "invalid_type" ? issue.expected : undefined;
    if (typeof value === "string") {
      if (expected === "object") return "must be keys, each with a colon and a space before its value";
      return expected === "boolean" ? `must be true or false. YAML reads "${value}" as text` : undefined;
    }
    const isText = expected === "string" || (issue.code === "invalid_value" && issue.values.includes(String(value)));
    return isText ? `must be text, and YAML does not read ${this.textAt(path)} as text. Put it in quotes` : undefined;
  }

  /** A parser keeps only a repeated key's last value, and the first may be the one that protects a column. */
  private checkRepeats({ items = [], members = [] }: ValueNode, path: KeyPath): void {
    for (const [index, item] of items.entries()) this.checkRepeats(item, [...path, index]);
    const firsts = new Map<string, number>();
    for (const { key, offset, value } of members) {
      const first = firsts.get(key);
      if (first === undefined) firsts.set(key, offset);
      else {
        const suffix = path.join() === "transform_spec" ? `, or give this one a suffix, as in "${key}:2"` : "";
        const message = `is written twice, first on line ${placeAt(this.file, first).line}. Merge the two${suffix}`;
        this.problems.error(placeAt(this.file, offset), labelled([...path, key], message));
      }
      this.checkRepeats(value, [...path, key]);
    }
  }

  private nodeAt(path: KeyPath): ValueNode | undefined {
    return path.reduce<ValueNode | undefined>(
      (node, step) => node?.items?.[Number(step)] ?? node?.members?.findLast(({ key }) => key === step)?.value,
      this.root,
    );
  }
}

/** Front matter is YAML too. */
function isYaml({ path }: TextFile): boolean {
  return !/\.json$/i.test(path);
}

/** Finds a character of the string at `start` in the file, allowing for escapes, quotes and folded lines. */
function offsetWithin(text: string, start: number, value: string, index: number): number {
  if (text[start] === '"') {
    const written = text.slice(start).match(/\\u.{4}|\\.|[^\\]/gs) ?? [];
    return start + written.slice(0, index + 1).join("").length;
  }
  const characters = value
    .slice(0, index + 1)
    .replace(/\s/g, "")
    .split("");
  return characters.reduce((offset, character) => text.indexOf(character, offset + 1), start - 1);
}

/** A finished issue no longer has its schema, so its message carries the keys that the object may have. */
function knownKeysAsMessage({ code, inst }: z.core.$ZodRawIssue): string | undefined {
  if (code !== "unrecognized_keys") return undefined;
  return JSON.stringify(inst instanceof z.ZodObject ? Object.keys(inst.shape) : []);
}

export function placeAt(file: TextFile, offset: number): Place {
  const lines = file.text.slice(0, offset).split(/\r\n|\r|\n/);
  return { file: file.path, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

function labelled(path: KeyPath, message: string): string {
  const label = path.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("");
  return label ? `${label.replace(/^\./, "")}: ${message}` : message;
}
