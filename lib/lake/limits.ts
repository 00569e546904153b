/** How large a table may grow. The workflow's function must fit one table's listings into its 1,769 MB. */
import { LakeError } from "./errors";
import type { TableName } from "./names";
import type { SourceStore } from "./ports";
import type { Failure } from "./slice";

export const LIMITS = {
  "files of a day": 100_000,
  "files of a table": 1_000_000,
  "partitions of a table": 100_000,
} as const;

type Limit = keyof typeof LIMITS;

const REMEDIES: Readonly<Record<Limit, string>> = {
  "files of a day": "Deliver fewer and larger files, or withdraw some with input_spec.exclude",
  "files of a table": "Deliver fewer and larger files, or split the feed into several tables",
  "partitions of a table": "Partition it by fewer or coarser keys",
};

export class LimitError extends LakeError {}

/** Returns a `LimitError` instead of throwing it, so that a command can go on with the other tables. */
export function orOverLimit<T>(reading: Promise<T>): Promise<T | LimitError> {
  return reading.catch((error) => (error instanceof LimitError ? error : Promise.reject(error)));
}

/** Returns undefined if the amount is within the limit. */
export function limitFailure(limit: Limit, amount: number): Failure | undefined {
  if (amount <= LIMITS[limit]) return undefined;
  const message = `it is over the limit on ${limit}, which is ${LIMITS[limit].toLocaleString("en-US")}. ${REMEDIES[limit]}`;
  return { message, runbook: "run-failed" };
}

/**
 * Wraps a store for one pass over a table's files. Its listings count together, and stop once they exceed the limit.
 */
export function withinFileLimit(store: SourceStore, table: TableName): SourceStore {
  let listed = 0;
  return {
    uri: (key) => store.uri(key),
    listFolder: (folder) => store.listFolder(folder),
    async list(prefix) {
      const objects = await store.list(prefix, LIMITS["files of a table"] - listed);
      listed += objects.length;
      const failure = limitFailure("files of a table", listed);
      if (failure) throw new LimitError(`${table} cannot be listed: ${failure.message}`, failure);
      return objects;
    },
  };
}
