import type { Retention } from "../../../lifecycle-rules";
import type { EventColumn, ReadSet } from "../../contract/job";
import type { Recipe } from "../../contract/recipes";
import type { OutputRole, TableName } from "../../lake/names";
import type { Grain } from "../../lake/periods";
import type { Descriptions, Source, Statement } from "../../lake/ports";
import type { SchemaChangeMode } from "../../lake/schema";
import type { Expectation } from "./expect";
import type { Place } from "./problems";

/** Which of a day's files in the collect tier are its inputs. */
export interface FileSelection {
  /** Absent: the lake's default. */
  readonly files?: "all" | "latest";
  readonly exclude: readonly string[];
  readonly triggerFile?: string;
  /** A pattern for the path below the table's folder. Absent: the usual layouts. */
  readonly layout?: string;
  /** Absent: by the day in the path. */
  readonly datedBy?: "month" | "upload";
  /** Whether `key=value` folders below the day's are columns, and so none of them is another day. */
  readonly folderColumns?: boolean;
  /** Absent: the table's folder in the collect tier. */
  readonly source?: Source;
  /** When its days are due. Absent: as the feed has come so far. */
  readonly expect?: Expectation | false;
  /** `full`: each day is a dump of the whole table. `mirror`: a file that goes takes its rows. Otherwise days add up. */
  readonly delivery?: "increment" | "full" | "mirror";
}

/** An `athena-` or `redshift-` file, checked. */
export interface StatementFile {
  readonly engine: Statement["engine"];
  readonly file: string;
  /** The catalog database that unqualified names mean in Athena. */
  readonly database: string;
  /** Without comments, and with the variables still in. */
  readonly statements: readonly string[];
  /** The values that the file's name decides. */
  readonly variables: Readonly<Record<string, string>>;
}

/** How a product reads one source, as its configuration has it. */
export interface Edge {
  /**
   * Which of the source's partitions a period reads: its own, the newest up to its end, or all. The last two are for
   * a table of dumps: `lastOfPeriod` is the period's own last dump, and `newest` is the table's.
   */
  readonly mapping: "period" | "asOf" | "whole" | "lastOfPeriod" | "newest";
  /** Whether the configuration names the source. If not, a table of dumps is read one dump at a time. */
  readonly isNamed?: boolean;
  /** How many days before its first a period also reads. */
  readonly daysBefore: number;
  readonly reads: ReadSet;
}

/** A table that the lake knows how to build. */
export interface Target extends Descriptions {
  readonly name: TableName;
  readonly recipe: Recipe;
  readonly outputs: { readonly main: TableName } & Partial<Record<OutputRole, TableName>>;
  readonly grain: Grain;
  /** The partition keys that follow those of a period. */
  readonly furtherKeys?: readonly string[];
  /** The column of a product's sources that says to which period a row belongs. */
  readonly eventTime?: EventColumn;
  /** The `eventTime` of each product that reads this table. A table that is built whole records none. */
  readonly eventColumns?: readonly EventColumn[];
  /** What other tables read of this one. A rebuild that changes none of that does not make them stale. */
  readonly readSets?: readonly ReadSet[];
  /** The workflow starts no run until this long after the last. */
  readonly buildEveryMs?: number;
  /** Set for a cleanse table, whose inputs are files of the collect tier. */
  readonly collect?: FileSelection;
  /** Set if those files expire. */
  readonly retention?: Retention;
  /** The lake tables that a product is made from. A change in one cascades to it. */
  readonly sources: readonly TableName[];
  /** Ask `edgeTo`. A source that has none here is read whole, in every column. */
  readonly edges?: Readonly<Record<TableName, Edge>>;
  /** Set if its query joins tables without comparing their days: the table that it is named after, and where to warn. */
  readonly joinAcrossDays?: { readonly owner: TableName; readonly place: Place };
  /** Whether the product can be built while only some of its sources exist. */
  readonly sourcesAreOptional?: boolean;
  /** The lake tables that rules consult. Like lookups, they count as configuration: a change starts no rebuild. */
  readonly references: readonly TableName[];
  /** The table is held back until each of these has loaded. */
  readonly waitsFor?: { readonly tables: readonly TableName[]; readonly lookbackMs?: number };
  /** Absent: the environment's default. */
  readonly schemaChange?: SchemaChangeMode;
  /** Whether the outputs that readers may have are also published as Iceberg tables. It is no part of the recipe. */
  readonly iceberg?: boolean;
  /** Run after each publish. */
  readonly statements: readonly StatementFile[];
  /** The files of `lib/` that the recipe needs, by their path below it. */
  readonly library: readonly string[];
  /** The Secrets Manager secrets that the job reads for this table. */
  readonly secrets: readonly string[];
  /** The configuration file that declares the table; absent when it has no configuration. */
  readonly declaredIn?: string;
}
