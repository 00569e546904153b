import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import type { Backend } from "../backends/backend";
import { describeSample } from "../backends/local/sample";
import { loadConfig } from "../config";
import { DEFAULTS_FILE, feedPath, INSURANCELAKE_FEED, sortFiles } from "../config/core/files";
import { Problems } from "../config/core/problems";
import { readConfigFolder } from "../config/folder";
import { UsageError } from "../lake/errors";
import { sourceTableProblem, type TableName } from "../lake/names";
import { makeLocalSalts, STARTING_SALT } from "../project/local-salts";
import { type SuggestedColumn, startingConfig } from "../suggest/starting-config";
import { type Call, checked } from "./call";

const requestSchema = z.strictObject({
  /** The path of a sample. */
  file: z.string(),
  /** `db.table`. */
  table: z.string(),
});

export type SuggestRequest = z.input<typeof requestSchema>;

export interface SuggestResult {
  /** The path of the feed's file. */
  readonly written: readonly string[];
  /** The files of the salts that were missing, and now have a random value. */
  readonly secrets: readonly string[];
  readonly format: string;
  readonly notes: readonly string[];
  readonly columns: readonly SuggestedColumn[];
}

export async function suggest(lake: Backend, request: SuggestRequest, call: Call): Promise<SuggestResult> {
  const { file, table } = checked(requestSchema, request);
  const problem = sourceTableProblem(table);
  if (problem) throw new UsageError(problem, { next: "Pass --table DATABASE.TABLE." });
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`${file} is not a file`, { next: "Check the path." });
  }
  const folder = folderWithout(table.toLowerCase(), lake);
  call.progress(`reading ${basename(file)}`);
  const sample = await describeSample(file, call.progress, call.signal);
  const defaults = [...readConfigFolder(folder)].filter(([path]) => path === DEFAULTS_FILE);
  const { writtenSalt } = loadConfig(new Map(defaults), lake.settings.environment).defaults;
  const { feed, columns } = startingConfig(sample, writtenSalt ?? STARTING_SALT);

  const path = feedPath(table.toLowerCase());
  // What would not validate must not be left in the folder, where it would stop every other table too.
  const config = loadConfig(new Map([...defaults, [path, Buffer.from(feed)]]), lake.settings.environment);
  const secrets = makeLocalSalts(folder, config);
  const written = join(folder, path);
  mkdirSync(dirname(written), { recursive: true });
  writeFileSync(written, feed, { flag: "wx" });
  return { written: [written], secrets, format: sample.format, notes: sample.notes, columns };
}

function folderWithout(table: TableName, { configDir }: Backend): string {
  if (!configDir) {
    throw new UsageError("a lake on AWS gets its configuration from Terraform, so nothing can be written into it", {
      next: "Run `glue-lake init DIR --config CONFIG_DIR` on the folder that you deploy, and suggest with --lake DIR.",
    });
  }
  const files = sortFiles(readConfigFolder(configDir), new Problems()).tables.get(table);
  const existing = files?.feed ?? INSURANCELAKE_FEED.map((kind) => files?.[kind]).find(Boolean);
  if (!existing) return configDir;
  throw new UsageError(`${join(configDir, existing.path)} already exists`, {
    next: "Nothing was written. Move it away first, or pass another --table.",
  });
}
