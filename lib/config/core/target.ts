import type { Retention } from "../../../lifecycle-rules";
import type { EventColumn, ReadSet } from "../../contract/job";
import type { Recipe } from "../../contract/recipes";
import type { Step } from "../../contract/steps";
import type { OutputRole, TableName } from "../../lake/names";
import type { Grain } from "../../lake/periods";
import type { Descriptions, Source, Statement } from "../../lake/ports";
import type { SchemaChangeMode } from "../../lake/schema";
import type { Expectation } from "./expect";
import type { Place } from "./problems";

/** Which of a day's files in the collect tier are its inputs. */
export interface FileSelection {
  /** Defaults to the lake's setting. */
  readonly files?: "all" | "latest";
  readonly exclude: readonly string[];
  readonly triggerFile?: string;
  /** A pattern for the path below the table's folder. Without it, the usual layouts are recognised. */
  readonly layout?: string;
  /** Without it, a file's day is the one in its path. */
  readonly datedBy?: "month" | "upload";
  /** Whether `key=value` folders below the day's are columns, and so none of them is another day. */
  readonly folderColumns?: boolean;
  /** Where the files are stored, if not in the table's folder in the collect tier. */
  readonly source?: Source;
  /** When its days are due. Without it, the schedule is inferred from earlier deliveries. */
  readonly expect?: Expectation | false;
  /** `full`: each day is a dump of the whole table. `mirror`: a file that goes takes its rows. Otherwise days add up. */
  readonly delivery?: "increment" | "full" | "mirror";
}

/** A checked file of Athena or Redshift statements. */
export interface StatementFile {
  readonly engine: Statement["engine"];
  readonly file: string;
  /** The catalog database that unqualified names mean in Athena. */
  readonly database: string;
  /** The statements without their comments, and with the variables still in. */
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

/** A kind of person, and the column of a cleanse table that identifies one. */
export interface Subject {
  readonly name: string;
  readonly column: string;
  /** Whether a step makes it a number, so that `007` and `7` are one person. */
  readonly isNumber: boolean;
  /** Whether a step changes its values, so that only the delivered files show every spelling. */
  readonly isChanged: boolean;
  /** The step that hashes or tokenizes it, with that one entry. */
  readonly hashing?: Step;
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
  /** Only a cleanse table has it, since its inputs are delivered files. */
  readonly collect?: FileSelection;
  /** When the delivered files expire, if they do. */
  readonly retention?: Retention;
  /** They are in no fingerprint: `forget` itself changes the days that hold a person. */
  readonly subjects?: readonly Subject[];
  /** The lake tables that a product is made from. A change in one cascades to it. */
  readonly sources: readonly TableName[];
  /** Read it through `edgeTo`. A source with no entry is read whole, in every column. */
  readonly edges?: Readonly<Record<TableName, Edge>>;
  /** Set if its query joins tables without comparing their days: the table that it is named after, and where to warn. */
  readonly joinAcrossDays?: { readonly owner: TableName; readonly place: Place };
  /** Whether the product can be built while only some of its sources exist. */
  readonly sourcesAreOptional?: boolean;
  /** The lake tables that rules consult. Like lookups, they count as configuration: a change starts no rebuild. */
  readonly references: readonly TableName[];
  /** The table is not built until each of these has loaded. */
  readonly waitsFor?: { readonly tables: readonly TableName[]; readonly lookbackMs?: number };
  /** Defaults to the environment's mode. */
  readonly schemaChange?: SchemaChangeMode;
  /** Whether the outputs that readers may have are also published as Iceberg tables. It is no part of the recipe. */
  readonly iceberg?: boolean;
  /** The statements that run after each publish. */
  readonly statements: readonly StatementFile[];
  /** The files of `lib/` that the recipe needs, by their path below it. */
  readonly library: readonly string[];
  /** The Secrets Manager secrets that the job reads for this table. */
  readonly secrets: readonly string[];
  /** The configuration file that declares the table; absent when it has no configuration. */
  readonly declaredIn?: string;
}
