/** One spelling for each value of a type, so that `3.5` equals `3.50` and no digit is lost on the way. */
import { groupBy } from "../../util/collections";
import { compareText } from "../../util/text";
import { type NestedType, nestedType } from "../lake/hive";

/** A scalar is text, so that a number of any length is exact. */
export type Value = string | null | readonly Value[] | { readonly [member: string]: Value };

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d+))? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** The digits that a float is sure to hold. The rest depend on the order in which Spark adds. */
const SIGNIFICANT_DIGITS: Readonly<Record<string, number>> = { float: 6, double: 15 };

/** The first pattern that fits decides the type. A number with a leading zero is a code, and stays text. */
const TYPE_PATTERNS = {
  int: /^-?(0|[1-9]\d{0,8})$/,
  bigint: /^-?(0|[1-9]\d{0,17})$/,
  double: /^-?(0|[1-9]\d{0,14})(\.\d+)?$/,
  boolean: /^(true|false)$/i,
  date: /^\d{4}-\d\d-\d\d$/,
  timestamp: MOMENT,
};

export function isNumeric(type: string): boolean {
  return /^(\w*int$|decimal|float|double)/.test(type);
}

function typeOfPart(nested: NestedType | undefined, key: string): string {
  if (nested?.kind === "struct") return nested.members.find(({ name }) => name === key)?.type ?? "string";
  return (nested?.kind === "map" ? nested.value : nested?.element) ?? "string";
}

/** What does not fit the type stays as it is, and so equals no value of the table. */
export function canonical(value: Value, type: string): Value {
  const nested = nestedType(type);
  if (!nested) return typeof value === "string" ? (canonicalScalar(value.trim(), type) ?? value) : value;
  if (value === null || typeof value === "string") return value;
  if (nested.kind === "array") return isList(value) ? value.map((one) => canonical(one, nested.element)) : value;
  if (isList(value)) return value;
  const members = Object.entries(value).flatMap(([given, member]): [string, Value][] => {
    const key = nested.kind === "map" ? String(canonical(given, nested.key)) : given.toLowerCase();
    // A reader gets null for a member that is absent, so the two are the same.
    return member === null ? [] : [[key, canonical(member, typeOfPart(nested, key))]];
  });
  return Object.fromEntries(members.sort(([left], [right]) => compareText(left, right)));
}

/** Infers a type from how the values look, ignoring nulls. */
export function typeOf(values: readonly Value[]): string {
  const present = values.filter((value) => value !== null);
  if (present.length === 0) return "string";
  if (present.every(isList)) return `array<${typeOf(present.flat())}>`;
  if (present.every((value) => typeof value === "object")) {
    const members = groupBy(present.flatMap(Object.entries), ([name]) => name.toLowerCase());
    return `struct<${[...members].map(([name, found]) => `${name}:${typeOf(found.map(([, value]) => value))}`)}>`;
  }
  const fits = (look: RegExp) => present.every((value) => typeof value === "string" && look.test(value));
  return Object.entries(TYPE_PATTERNS).find(([, look]) => fits(look))?.[0] ?? "string";
}

/** Converts a cell of a local query, which gives a map as a list of keys and values. */
export function fromQuery(cell: unknown, type: string): Value {
  if (cell === null || typeof cell !== "object") return cell === null || cell === undefined ? null : String(cell);
  const nested = nestedType(type);
  if (nested?.kind === "struct") {
    const members = new Map(Object.entries(cell).map(([name, member]) => [name.toLowerCase(), member]));
    return Object.fromEntries(nested.members.map(({ name, type }) => [name, fromQuery(members.get(name), type)]));
  }
  const list = Object.values(cell);
  return nested?.kind === "map"
    ? Object.fromEntries(list.map(({ key, value }) => [String(key), fromQuery(value, nested.value)]))
    : list.map((element) => fromQuery(element, nested?.element ?? "string"));
}

/** Writes a value as JSON, with numbers and booleans unquoted. */
export function asJson(value: Value, type: string): string {
  if (value === null) return "null";
  if (typeof value === "string") {
    const bare = isNumeric(type) ? /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/ : /^(true|false)$/;
    return (isNumeric(type) || type === "boolean") && bare.test(value) ? value : JSON.stringify(value);
  }
  const nested = nestedType(type);
  const part = (key: string, member: Value) => asJson(member, typeOfPart(nested, key));
  if (isList(value)) return `[${value.map((element) => part("", element)).join(", ")}]`;
  const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}: ${part(key, member)}`);
  return `{${members.join(", ")}}`;
}

function canonicalScalar(text: string, type: string): string | undefined {
  const digits = SIGNIFICANT_DIGITS[type];
  if (digits) return DECIMAL.test(text) ? String(Number(Number(text).toPrecision(digits))) : undefined;
  if (isNumeric(type)) return exactNumber(text);
  if (type === "boolean") return /^(true|false)$/i.test(text) ? text.toLowerCase() : undefined;
  return type === "date" || type === "timestamp" ? instant(text) : undefined;
}

function exactNumber(text: string): string | undefined {
  const [isNumber, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
  if (!isNumber) return undefined;
  const digits = (whole + fraction).replace(/^0+/, "");
  const significant = digits.replace(/0+$/, "");
  const power = Number(exponent) - fraction.length + digits.length - significant.length;
  return significant ? `${sign === "-" ? "-" : ""}${significant}e${power}` : "0";
}

/** A date is its midnight, and a time with no offset is in UTC. */
function instant(text: string): string | undefined {
  const [, day, minute = "00:00", second = ":00", fraction = "", zone = ""] = MOMENT.exec(text) ?? [];
  const clock = Date.parse(`${day}T${minute}${second}Z`);
  // JavaScript takes 30 February for a day of March.
  if (!day || Number.isNaN(clock) || !new Date(clock).toISOString().startsWith(day)) return undefined;
  const [, sign = "+", hours = "0", minutes = "0"] = /([+-])(\d\d):?(\d\d)?/.exec(zone) ?? [];
  const offset = Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  return `${new Date(clock - offset).toISOString().slice(0, 19)}+${fraction.replace(/0+$/, "")}`;
}

function isList(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}
