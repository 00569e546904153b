/** Recognises tables whose own log says which files count. It is unsafe to read or delete their files by a listing. */
import { uniqueBy } from "../../util/collections";

export const TABLE_FORMATS = [
  { kind: "a Delta table", folder: "_delta_log/", file: /^/ },
  { kind: "a Hudi table", folder: ".hoodie/", file: /^/ },
  // Any table can have a folder of this name, so one of Iceberg's files must be in it too.
  {
    kind: "an Iceberg table",
    folder: "metadata/",
    file: /\.metadata\.json(\.gz)?$|^version-hint\.text$|^snap-.*\.avro$/,
  },
  { kind: "the output of a Spark stream", folder: "_spark_metadata/", file: /^/, onlyGrows: true },
];

export interface LoggedTable {
  /** Such as `a Delta table`. */
  readonly kind: string;
  readonly prefix: string;
  /** The name of its log's folder. */
  readonly folder: string;
  /** Whether it never replaces a file. */
  readonly onlyGrows?: boolean;
}

export function loggedTablesAmong(keys: readonly string[]): LoggedTable[] {
  const found: LoggedTable[] = [];
  // Every listing of collect comes through here, so the cheap `includes` goes first.
  for (const key of keys) {
    for (const { kind, folder, file, onlyGrows } of TABLE_FORMATS) {
      const at = key.includes(folder) ? `/${key}`.lastIndexOf(`/${folder}`) : -1;
      if (at >= 0 && file.test(key.slice(at + folder.length)))
        found.push({ kind, folder, onlyGrows, prefix: key.slice(0, at) });
    }
  }
  return uniqueBy(found, ({ prefix }) => prefix);
}
