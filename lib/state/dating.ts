/** Which day a file belongs to, by its path below the table's folder. */
import { type Day, dayAt, dayOf } from "../../util/days";
import type { FileSelection } from "../config";
import { type DateParts, Layout } from "../config/input/layout";

export interface Dated {
  readonly day: Day;
  /** The path below the day's folder. */
  readonly name: string;
  /** The usual layout that the day's folder is in, as a pattern. Absent where the configuration gives the day. */
  readonly layout?: string;
}

export interface Dating {
  /** Returns a file's day, the reason why it has none, or undefined for a file that is to be adopted. */
  date(path: string, modified: number): Dated | string | undefined;
  /** Returns the date parts in a folder's path, or undefined if no day can be below it. */
  matchFolder(folder: string): DateParts | undefined;
  /** How many folders deep it is worth walking to narrow a listing down. */
  readonly walkDepth: number;
}

export const OWN_LAYOUT = "{year}/{month}/{day}/";

/** The groups are the year, the month and the day, after the key where there is one. */
const USUAL: readonly [RegExp, string][] = [
  [/^()(\d{4})\/(\d\d?)\/(\d\d?)\//, OWN_LAYOUT],
  [/^()year=(\d{4})\/month=(\d\d?)\/day=(\d\d?)\//i, "year={year}/month={month}/day={day}/"],
  [/^([^/=]+=|)(\d{4})-(\d\d)-(\d\d)\//, "{year}-{month}-{day}/"],
  [/^()((?:19|2\d)\d\d)(\d\d)(\d\d)\//, "{year}{month}{day}/"],
];
const YEAR_OR_MONTH = /^(?:year=)?(\d{4})\/(?:(?:month=)?(\d\d?)\/)?$/i;
/** Below a day's folder, these keys also name the day. Any other key is taken to be a date in the data. */
const NAMES_THE_DAY = /^(year|dt|ds|date|day)=/i;

export function datingOf(selection: FileSelection): Dating {
  const { layout, datedBy } = selection;
  return layout || datedBy === "upload" ? byPattern(new Layout(layout ?? "**"), selection) : usual(selection);
}

export function usuallyDated(path: string): Dated | undefined {
  for (const [expression, layout] of USUAL) {
    const [folder = "", key, ...parts] = expression.exec(path) ?? [];
    const day = folder && dayOf(parts);
    if (day) return { day, name: path.slice(folder.length), layout: key + layout };
  }
  return undefined;
}

/** Returns the day that a folder directly below the file's day names, if that is a different one. */
export function conflictingDay({ day, name, layout }: Dated): Day | undefined {
  const inner = layout && NAMES_THE_DAY.test(name) ? usuallyDated(name)?.day : undefined;
  return inner === day ? undefined : inner;
}

function usual({ source }: FileSelection): Dating {
  const reason =
    "its folders are not a date in the form YYYY/MM/DD, year=/month=/day=, KEY=YYYY-MM-DD, YYYY-MM-DD or YYYYMMDD. " +
    "For any other, set input_spec.layout";
  return {
    date(path, modified) {
      if (path.includes("/")) return usuallyDated(path) ?? reason;
      // The lake never writes to a source, so an undated file there is read in place.
      return source ? { day: dayAt(modified), name: path } : undefined;
    },
    matchFolder(folder) {
      const [year, month, day] = usuallyDated(folder)?.day.split("-") ?? YEAR_OR_MONTH.exec(folder)?.slice(1) ?? [];
      return year ? { year, month, day } : undefined;
    },
    walkDepth: 2,
  };
}

function byPattern(layout: Layout, { datedBy, triggerFile }: FileSelection): Dating {
  return {
    date(path, modified) {
      const found = layout.match(path, path.split("/").at(-1) === triggerFile);
      if (!found) return `its path does not fit input_spec.layout, ${layout.pattern}`;
      const { name, year = "", month = "", day: ofMonth = datedBy === "month" ? "01" : "" } = found;
      const day = datedBy === "upload" ? dayAt(modified) : dayOf([year, month, ofMonth]);
      return day ? { day, name } : "its path holds no day of the calendar";
    },
    matchFolder: (folder) => layout.matchFolder(folder),
    walkDepth: layout.walkDepth,
  };
}
