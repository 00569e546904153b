import { z } from "zod";
import { unique } from "../../../util/collections";
import { durationOf } from "../../../util/durations";
import { didYouMean } from "../../../util/text";
import { type CleanseRecipe, cdcFormatShape, onBadValueShape, type ReaderOptions } from "../../contract/recipes";
import { secretReferenceShape } from "../../contract/secrets";
import { SCHEMA_CHANGE_MODES, type SchemaChangeMode } from "../../lake/schema";
import type { Defaults } from "../core/defaults";
import type { ConfigDocument } from "../core/document";
import { expectSchema } from "../core/expect";
import { buildEverySchema, percentSchema, timeZoneSchema, zoneOf } from "../core/settings";
import type { FileSelection } from "../core/target";
import { DATED_BY, Layout, layoutProblem } from "./layout";
import { readSource } from "./source";

/** The encodings, as Python's codecs name them. */
const ENCODINGS = [
  ...["utf-8", "utf-8-sig", "utf-16", "utf-16le", "utf-16be", "utf-32", "utf-32le", "utf-32be", "ascii", "latin-1"],
  ...[1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 1258].flatMap((page) => [`windows-${page}`, `cp${page}`]),
  ...[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16].map((part) => `iso-8859-${part}`),
  ...["037", 273, 437, 500, 850, 852, 866, 874, 932, 936, 949, 950, 1140].map((page) => `cp${page}`),
  ...["mac-roman", "koi8-r", "koi8-u", "shift_jis", "euc-jp", "euc-kr", "gbk", "gb2312", "gb18030", "big5"],
];
const ENCODING_ALIASES: Record<string, string> = { usascii: "ascii", utf8sig: "utf-8", sjis: "shift_jis" };
const CELL = String.raw`\$?([A-Za-z]{1,3})\$?([1-9]\d*)`;
const DATA_ADDRESS = new RegExp(`^(?:${CELL}(?::${CELL})?|[A-Za-z]{1,3}:[A-Za-z]{1,3})$`);

function oneOf<const Names extends readonly string[]>(names: Names) {
  return z.enum(names, { error: ({ input }) => `must be one of ${names.join(", ")}.${didYouMean(`${input}`, names)}` });
}

function encodingNamed(name: string): string | undefined {
  const bare = (text: string) => text.toLowerCase().replace(/[-_ ]/g, "");
  const alias = Object.hasOwn(ENCODING_ALIASES, bare(name)) ? ENCODING_ALIASES[bare(name)] : undefined;
  return alias ?? ENCODINGS.find((known) => bare(known) === bare(name));
}

function runsForward(address: string): boolean {
  const [, left = "", top, right, bottom] = DATA_ADDRESS.exec(address.toUpperCase()) ?? [];
  return !right || (left.padStart(3) <= right.padStart(3) && Number(top) <= Number(bottom));
}

const KEEP_DAYS = "must be a whole number of days, from 1 to 36500";
const SUBJECTS = "must give a column for each kind of person, named in lower case, as in {customer: customer_id}";
const lineCount = z.int().min(0);
const character = z.string().regex(/^[^\r\n]?$/u, "must be one character, or empty for none");
const delimited = z
  .strictObject({
    header: z.boolean().optional().describe("Whether the file has a row of headings. Default: true."),
    delimiter: z
      .string()
      .regex(/^[^\r\n]+$/, "must be one or more characters, and no line end")
      .optional(),
    quote_character: character.optional(),
    escape_character: character
      .optional()
      .describe("What stands before a quote, and if it is no quote, before a delimiter or line end. Default: a quote."),
    pad_short_rows: z.boolean().optional().describe("A row with too few fields gets nulls, and is not malformed."),
  })
  .refine(({ delimiter = ",", quote_character = '"', escape_character }) => {
    return [quote_character, escape_character].every((other) => !other || !delimiter.includes(other));
  }, "the delimiter must not hold the quote or escape character");

/** The keys that hold the options of one format. */
const FORMATS = {
  csv: delimited,
  tsv: delimited,
  pipe: delimited,
  json: z.strictObject({ multiline: z.boolean().optional().describe("Read each file as one document.") }),
  xml: z.strictObject({ row_tag: z.string().min(1).optional().describe("The element that is a row. Default: row.") }),
  excel: z.strictObject({
    sheet_names: z
      .array(z.union([z.string().min(1), z.int().min(0)], "must be a sheet's name, or its position from 0"))
      .min(1)
      .optional()
      .describe("Tried in order. Digits are a position from 0."),
    data_address: z
      .string()
      .regex(DATA_ADDRESS, "must be a corner such as B3, or a range such as A5:F15")
      .refine(runsForward, "must run from its top left cell to its bottom right")
      .optional(),
    header: z.boolean().optional(),
    password: z.union([z.string(), secretReferenceShape], 'must be text, or {"secret": NAME_OR_ARN}').optional(),
  }),
  fixed: z.strictObject({ unit: oneOf(["characters", "bytes"]).optional() }),
  parquet: z.strictObject({}),
};

/** Each of these decides how every text file is read, so a second would be ignored. */
const EXCLUSIVE_FORMATS = ["fixed", "parquet", "pipe", "tsv", "csv"] as const;

export const inputSpecSchema = z.strictObject({
  table_description: z.string().max(2048).optional(),
  allow_schema_change: oneOf(SCHEMA_CHANGE_MODES).optional(),
  strict_schema_mapping: z.boolean().optional().describe("Fail a day that lacks a column of the mapping."),
  files: oneOf(["all", "latest"]).optional().describe("Whether a day is built from all its files, or the newest."),
  exclude: z.array(z.string().min(1)).default([]).describe("Files to leave out of the table."),
  trigger_file: z.string().min(1).optional().describe("A day is not built until a file of this name has arrived."),
  delivery: oneOf(["increment", "full", "mirror"])
    .optional()
    .describe("Whether a day adds to the others (the default), is a full dump, or follows the files of its source."),
  build_every: buildEverySchema,
  expect: expectSchema.optional(),
  keep_files_days: z
    .int(KEEP_DAYS)
    .min(1, KEEP_DAYS)
    .max(36_500, KEEP_DAYS)
    .optional()
    .describe("How long delivered files last. A day whose files have expired keeps its rows. Default: indefinitely."),
  subjects: z
    .record(z.string().regex(/^[a-z][a-z0-9_-]{0,63}$/), z.string(SUBJECTS).min(1, SUBJECTS), SUBJECTS)
    .optional()
    .describe("For each kind of person, such as customer, the column that identifies one. `forget` matches on it."),
  iceberg: z.boolean().optional().describe("Also publish the table as <db>_iceberg.<table>, over the same files."),
  source: z
    .string()
    .min(1)
    .optional()
    .describe("s3://BUCKET/PREFIX/, or a folder for a local lake: the table's files are read there, in place."),
  layout: z
    .string()
    .min(1)
    .optional()
    .describe("A pattern for the path below the table's folder, with {year}, {month}, {day}, *, ** and {column}."),
  dated_by: oneOf(DATED_BY).default("path").describe("For paths with no day: their month, or each file's upload day."),
  folder_columns: z.boolean().optional().describe("Make a column of each key=value folder below the day."),
  null_values: z.array(z.string()).optional().describe("Texts that mean null."),
  on_bad_value: oneOf(onBadValueShape.options).optional().describe("Default: quarantine."),
  max_rejected_percent: percentSchema
    .optional()
    .describe("A day that rejects a larger share of its rows fails. Default: 50."),
  allow_identical_files: z.boolean().optional().describe("Load two files of a day that have the same bytes."),
  time_zone: timeZoneSchema.optional().describe("The zone of a time that names none. Default: the lake's, or UTC."),
  keep_clear: z
    .array(z.string().min(1))
    .optional()
    .describe("Columns that are meant to be in clear, although they are made from a protected one."),
  allow_random: z.boolean().optional().describe("Let a step's SQL use rand(), uuid() and the like."),
  cdc: oneOf(cdcFormatShape.options).optional().describe("Unwrap change events."),
  encoding: z
    .string()
    .refine(encodingNamed, {
      error: ({ input }) => `is not a known encoding, such as utf-8 or cp1252.${didYouMean(`${input}`, ENCODINGS)}`,
    })
    .optional()
    .describe("Default: the byte-order mark's, or else UTF-8."),
  skip_rows: lineCount.optional().describe("Lines before the header or the first record. Default: detected."),
  skip_footer: lineCount.optional().describe("Lines after the last record."),
  legacy_inference: z.boolean().optional().describe("Infer as InsuranceLake does: 00731 is the number 731."),
  legacy_casts: z.boolean().optional().describe("Convert as InsuranceLake does: 2.9 is the integer 2."),
  ...z.object(FORMATS).partial().shape,
});

export interface InputSpec
  extends Pick<CleanseRecipe, "reader" | "cdc" | "onBadValue" | "maxRejectedPercent" | "keepClear" | "legacyCasts"> {
  readonly allowIdenticalFiles?: boolean;
  readonly timeZone?: string;
  readonly description?: string;
  readonly schemaChange?: SchemaChangeMode;
  readonly selection: FileSelection;
  readonly buildEveryMs?: number;
  readonly keepFilesDays?: number;
  readonly subjects?: Readonly<Record<string, string>>;
  readonly iceberg?: boolean;
  readonly allowsRandom?: boolean;
  readonly secrets: readonly string[];
  /** The spec, when it declares fixed-width files: only a mapping can give their widths. */
  readonly fixedWidthIn?: ConfigDocument;
}

type Given = z.infer<typeof inputSpecSchema>;

const checkedInputSpec = inputSpecSchema.superRefine((input, context) => {
  const { layout, dated_by, delivery } = input;
  const refuse = (key: string, message: string) => context.addIssue({ code: "custom", path: [key], message });
  const [format, ...others] = EXCLUSIVE_FORMATS.filter((key) => input[key]);
  for (const other of others)
    refuse(other, `would be ignored beside ${format}. Keep one of the two, with all the options in it`);
  const problem = layout && layoutProblem(layout, dated_by);
  if (problem) refuse("layout", problem);
  if (!layout && dated_by === "month") refuse("layout", "must be given, with {year} and {month}");
  if (delivery === "mirror" && !input.source) refuse("delivery", "mirror needs source, the folder that it follows");
  if (delivery === "mirror" && input.keep_files_days)
    refuse("delivery", "cannot be mirror with keep_files_days: a mirror loses the rows of a file that goes");
  if (delivery === "full" && input.cdc) refuse("delivery", "cannot be full with cdc: change events are no dump");
});

/** Reads `input_spec`. Without a spec file, or after a mistake in it, gives the defaults. */
export function readInputSpec(spec: ConfigDocument | undefined, defaults: Defaults): InputSpec {
  const given = spec?.read(["input_spec"], checkedInputSpec.optional()) ?? inputSpecSchema.parse({});
  const input: Given = { ...defaults.input, ...given };
  const password = input.excel?.password;
  return {
    description: input.table_description,
    schemaChange: input.allow_schema_change,
    selection: { ...fileSelection(input), source: spec && readSource(spec, input.source, defaults.variables) },
    buildEveryMs: durationOf(input.build_every ?? ""),
    keepFilesDays: input.keep_files_days,
    subjects: input.subjects,
    iceberg: input.iceberg,
    allowsRandom: input.allow_random,
    onBadValue: input.on_bad_value ?? "quarantine",
    maxRejectedPercent: input.max_rejected_percent,
    allowIdenticalFiles: input.allow_identical_files || undefined,
    timeZone: zoneOf(input.time_zone, defaults),
    keepClear: input.keep_clear?.map((name) => name.toLowerCase()),
    legacyCasts: input.legacy_casts || undefined,
    cdc: input.cdc,
    reader: readerOptions(input, defaults),
    secrets: typeof password === "object" ? [password.secret] : [],
    fixedWidthIn: spec?.valueAt(["input_spec", "fixed"]) ? spec : undefined,
  };
}

function fileSelection(input: Given): FileSelection {
  return {
    files: input.files,
    exclude: input.exclude,
    triggerFile: input.trigger_file,
    layout: input.layout,
    datedBy: input.dated_by === "path" ? undefined : input.dated_by,
    folderColumns: input.folder_columns,
    expect: input.expect,
    delivery: input.delivery,
  };
}

/** Lists the defaults that are written out. A reader asks for these when a file is ambiguous, so it must see them. */
function statedDefaults({ pipe, tsv, csv, excel, skip_footer }: Given): string[] {
  const text = pipe ?? tsv ?? csv;
  const stated = {
    header: text?.header,
    quote: text?.quote_character === '"',
    escape: text?.escape_character === '"',
    sheetHeader: excel?.header,
    sheetNames: excel?.sheet_names?.join() === "0",
    skipFooter: skip_footer === 0,
  };
  return Object.entries(stated)
    .filter(([, isStated]) => isStated)
    .map(([key]) => key);
}

/** Writing out a default must not make every partition stale, so only what differs from one is kept. */
function readerOptions(input: Given, defaults: Defaults): ReaderOptions {
  const unless = <T>(usual: unknown, value: T) => (JSON.stringify(value) === JSON.stringify(usual) ? undefined : value);
  const text = { ...defaults.delimited, ...(input.pipe ?? input.tsv ?? input.csv) };
  const columns = new Layout(input.layout ?? "*").columns;
  const options: ReaderOptions = {
    format: input.fixed ? "fixed" : input.parquet && "parquet",
    encoding: input.encoding && encodingNamed(input.encoding),
    skipRows: input.skip_rows,
    skipFooter: unless(0, input.skip_footer),
    legacyInference: unless(false, input.legacy_inference),
    strictMapping: unless(false, input.strict_schema_mapping),
    header: unless(true, text.header),
    // Spark takes a backslash and a t for a tab.
    delimiter: text.delimiter?.replaceAll("\\t", "\t") ?? (input.pipe ? "|" : input.tsv && "\t"),
    quote: unless('"', text.quote_character),
    escape: unless('"', text.escape_character ?? text.quote_character),
    padShortRows: unless(false, text.pad_short_rows),
    widthUnit: input.fixed?.unit === "bytes" ? "bytes" : undefined,
    multiline: unless(false, input.json?.multiline),
    rowTag: input.xml?.row_tag,
    sheetNames: unless(["0"], input.excel?.sheet_names?.map(String)),
    dataAddress: unless("A1", input.excel?.data_address?.replaceAll("$", "").toUpperCase()),
    sheetHeader: unless(true, input.excel?.header),
    password: unless("", input.excel?.password),
    nullValues: unless([], unique(input.null_values ?? []).sort()),
    folderColumns: unless(false, input.folder_columns),
    ...(columns.names.length > 0 && { pathNames: columns.names, pathPattern: columns.pattern }),
    stated: unless([], statedDefaults(input)),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
