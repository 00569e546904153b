/** Turns made-up rows into files that the real job loads, so that each product reads them as it would its source. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { groupBy } from "../../util/collections";
import { duckType, identifier, literal } from "../backends/local/duckdb-views";
import { EVERY_COLUMN, type Target, unconfiguredTarget } from "../config";
import type { CleanseRecipe } from "../contract/recipes";
import { LakeError, messageOf } from "../lake/errors";
import { nestedType } from "../lake/hive";
import type { TableName } from "../lake/names";
import { KEYS_OF_GRAIN } from "../lake/periods";
import { type Column, namesOf } from "../lake/schema";
import { DEFAULT_DAY } from "./cases";
import type { GivenTable } from "./given";
import { asJson } from "./values";

/** Returns the targets that replace the table's. A product takes its rows from a feed that only the case has. */
export function standIns(given: GivenTable): Target[] {
  const { target, columns } = given;
  const { name, grain, recipe } = target;
  const feed = unconfiguredTarget(standInFeed(given));
  const loading = loadingRecipe(feed.recipe as CleanseRecipe, storedColumns(given));
  const alone = { references: [], waitsFor: undefined, library: [], secrets: [], statements: [], iceberg: false };
  if (recipe.kind === "cleanse") {
    const collect = feed.collect && { ...feed.collect, delivery: target.collect?.delivery };
    const { outputs } = feed;
    return [{ ...target, ...alone, outputs, collect, recipe: { ...loading, keepsOrder: recipe.keepsOrder } }];
  }
  const keys = grain === "whole" ? [] : KEYS_OF_GRAIN[grain];
  const selected = [...columns.map((column, place) => `c${place} AS \`${column.name}\``), ...keys];
  const own = "ansi" in recipe ? recipe.partitionBy : [];
  const product: Target = {
    ...target,
    ...alone,
    outputs: { main: name },
    sources: [feed.name],
    edges: { [feed.name]: { mapping: grain === "whole" ? "whole" : "period", daysBefore: 0, reads: EVERY_COLUMN } },
    eventTime: undefined,
    furtherKeys: undefined,
    recipe: {
      kind: "sql",
      query: [`SELECT ${selected.join(", ")} FROM `, { table: feed.name }],
      owner: feed.name,
      partitionBy: grain === "whole" ? own?.filter((key) => namesOf(columns).includes(key)) : keys,
      daysBefore: {},
      readsClock: false,
      ansi: true,
      rules: [],
    },
  };
  return [{ ...feed, recipe: loading, declaredIn: given.file }, product];
}

/** The feed that loads the rows. */
export function standInFeed({ target }: GivenTable): TableName {
  return target.collect ? target.name : `lake_given.${target.name.replace(".", "-")}`;
}

/** Writes a Parquet file for each day. Plain values are text there, so the job converts them as it does any file's. */
export async function deliver(given: GivenTable, collect: string): Promise<void> {
  const columns = storedColumns(given);
  const days = given.rows.length > 0 ? groupBy(given.rows, ({ day }) => day) : new Map([[DEFAULT_DAY, []]]);
  const declared = columns.map(({ name, type }) => `${identifier(name)} ${nestedType(type) ? duckType(type) : "text"}`);
  const insert = `insert into given values (${columns.map(({ type }) => (nestedType(type) ? "?::json" : "?"))})`;
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  try {
    for (const [day, rows] of days) {
      const folder = join(collect, ...standInFeed(given).split("."), ...day.split("-"));
      mkdirSync(folder, { recursive: true });
      await connection.run(`create or replace table given (${declared})`);
      for (const { cells } of rows) {
        const texts = cells.map((cell, place) =>
          cell === null || typeof cell === "string" ? cell : asJson(cell, columns[place]?.type ?? ""),
        );
        await connection.run(insert, texts);
      }
      await connection.run(`copy given to ${literal(join(folder, "given.parquet"))}`);
    }
  } catch (cause) {
    throw new LakeError(`a value does not fit its column's type: ${messageOf(cause).split("\n")[0]}`, { cause });
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** A product's columns are stored by position, since one may have a name that a feed reserves, such as `day`. */
function storedColumns({ target, columns }: GivenTable): readonly Column[] {
  return target.collect ? columns : columns.map(({ type }, place) => ({ name: `c${place}`, type }));
}

function loadingRecipe(plain: CleanseRecipe, columns: readonly Column[]): CleanseRecipe {
  const parameters = Object.fromEntries(columns.map(({ name, type }) => [name, type]));
  const steps = [{ label: "changetype", transform: "changetype", parameters }];
  return { ...plain, steps, onBadValue: "fail", allowIdenticalFiles: true };
}
