import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { z } from "zod";
import type { Backend } from "../backends/backend";
import { describeSample } from "../backends/local/sample";
import { loadConfig } from "../config";
import { DEFAULTS_FILE } from "../config/core/files";
import { readConfigFolder } from "../config/folder";
import { UsageError } from "../lake/errors";
import { sourceTableProblem } from "../lake/names";
import { makeLocalSalts, STARTING_SALT } from "../project/local-salts";
import { type SuggestedColumn, startingConfig } from "../suggest/starting-config";
import { type Call, checked } from "./call";

const requestShape = z.strictObject({
  /** The path of a sample. */
  file: z.string(),
  /** `Db.Table`, spelt as the files are to be named. */
  table: z.string(),
});

export type SuggestRequest = z.input<typeof requestShape>;

export interface SuggestResult {
  /** The paths of the spec and the mapping. */
  readonly written: readonly string[];
  /** The files of the salts that were missing, and now have a random value. */
  readonly secrets: readonly string[];
  readonly format: string;
  readonly notes: readonly string[];
  readonly columns: readonly SuggestedColumn[];
}

export async function suggest(lake: Backend, request: SuggestRequest, call: Call): Promise<SuggestResult> {
  const { file, table } = checked(requestShape, request);
  const stem = stemOf(table);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`${file} is not a file`, { next: "Check the path." });
  }
  const folder = folderWithout(stem, lake);
  call.progress(`reading ${basename(file)}`);
  const sample = await describeSample(file, call.progress, call.signal);
  const defaults = [...readConfigFolder(folder)].filter(([path]) => path === DEFAULTS_FILE);
  const { writtenSalt } = loadConfig(new Map(defaults), lake.settings.environment).defaults;
  const { mapping, spec, columns } = startingConfig(sample, writtenSalt ?? STARTING_SALT);

  const files = new Map([
    [`${stem}.json`, Buffer.from(spec)],
    [`${stem}.csv`, Buffer.from(mapping)],
  ]);
  // What would not validate must not be left in the folder, where it would stop every other table too.
  const config = loadConfig(new Map([...defaults, ...files]), lake.settings.environment);
  const secrets = makeLocalSalts(folder, config);
  mkdirSync(dirname(join(folder, stem)), { recursive: true });
  for (const [path, content] of files) writeFileSync(join(folder, path), content, { flag: "wx" });

  const written = [...files.keys()].map((path) => join(folder, path));
  return { written, secrets, format: sample.format, notes: sample.notes, columns };
}

/** The path of a table's spec and mapping, without the extension. */
function stemOf(table: string): string {
  const problem = sourceTableProblem(table);
  if (problem) throw new UsageError(problem, { next: "Pass --table DATABASE.TABLE." });
  return `transformation-spec/${table.replace(".", "-")}`;
}

function folderWithout(stem: string, { configDir }: Backend): string {
  if (!configDir) {
    throw new UsageError("a lake on AWS gets its configuration from Terraform, so nothing can be written into it", {
      next: "Run `glue-lake init DIR --config CONFIG_DIR` on the folder that you deploy, and suggest with --lake DIR.",
    });
  }
  const wanted = [`${stem}.json`, `${stem}.csv`].map((path) => path.toLowerCase());
  const existing = [...readConfigFolder(configDir).keys()].find((path) => wanted.includes(path.toLowerCase()));
  if (!existing) return configDir;
  throw new UsageError(`${join(configDir, existing)} already exists`, {
    next: "Nothing was written. Move it away first, or pass another --table.",
  });
}
