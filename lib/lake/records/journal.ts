/** The journal of an open run: enough for any process that holds the table's lock to finish or discard it. */
import { z } from "zod";
import { LakeError } from "../errors";
import { filterAsync } from "../layout";
import type { TableName } from "../names";
import type { ObjectStore, Ports, WriteCondition } from "../ports";
import { SCHEMA_CHANGE_MODES } from "../schema";
import { failureShape } from "../slice";
import { readRecord, writeRecord } from "./envelope";
import { hasLiveHolder, LockLostError, lockKey, readLock } from "./lock";
import { fileRefShape, plannedSliceShape, publicationShape } from "./publication";
import { requestShape } from "./request";

export const JOURNAL_FOLDER = "journal/";

const statementShape = z.object({ engine: z.enum(["athena", "redshift"]), database: z.string(), sql: z.string() });

/**
 * Writing `publishing` is the point of no return. Before it, a dead run is discarded; after it, finished.
 * Every write is conditional, so a run and its successor cannot decide differently.
 */
const phaseShape = z.discriminatedUnion("name", [
  z.object({ name: z.literal("planning") }),
  z.object({
    name: z.literal("building"),
    slices: z.array(plannedSliceShape),
    schemaChange: z.enum(SCHEMA_CHANGE_MODES),
    hasJob: z.boolean(),
    /** The estimated size of what the job reads. */
    bytes: z.number().optional(),
    /** The hash of the table's configuration when the run was planned. */
    recipe: z.string().optional(),
  }),
  z.object({ name: z.literal("discarding"), reason: failureShape }),
  z.object({
    name: z.literal("publishing"),
    publication: publicationShape,
    /** When the columns that change their type were taken out of the table. */
    withheldAt: z.number().optional(),
  }),
  /** `tables` are those that have an Iceberg table. A run with none skips this phase. */
  z.object({ name: z.literal("committing"), publication: publicationShape, tables: z.array(z.string()) }),
  z.object({
    name: z.literal("following"),
    publication: publicationShape,
    publishedAt: z.number(),
    /** The Athena and Redshift statements to run, and the slices that each list is for. */
    pending: z.array(z.object({ slices: z.array(z.string()), statements: z.array(statementShape) })),
  }),
  z.object({
    name: z.literal("deleting"),
    publication: publicationShape,
    publishedAt: z.number(),
    /** More files to delete: those that earlier runs left to an Iceberg snapshot, and Iceberg's replaced metadata. */
    superseded: z.array(fileRefShape).optional(),
  }),
]);

const journalShape = z.object({
  run: z.string(),
  table: z.string(),
  /** Every table that the run may write. It deletes nothing outside their folders. */
  outputs: z.array(z.string()),
  actor: z.string(),
  startedAt: z.number(),
  request: requestShape,
  /** The dead runs that this one took over. */
  recovered: z.array(z.object({ run: z.string(), discarded: z.boolean() })),
  phase: phaseShape,
});

export type Phase = z.infer<typeof phaseShape>;
export type PhaseNamed<Name extends Phase["name"]> = Extract<Phase, { name: Name }>;
export type JournalEntry = z.infer<typeof journalShape>;

export interface OpenRun {
  readonly table: TableName;
  readonly run: string;
}

const keyOf = ({ table, run }: OpenRun) => `${JOURNAL_FOLDER}${table}/${run}.json`;

/** The runs that have not ended, oldest first within a table. Each is under way, or dead. */
export async function listOpenRuns(control: ObjectStore, table?: TableName): Promise<OpenRun[]> {
  const journals = await control.list(table ? `${JOURNAL_FOLDER}${table}/` : JOURNAL_FOLDER);
  return journals.flatMap(({ key }) => {
    const [, table, run] = /^journal\/([^/]+)\/([^/]+)\.json$/.exec(key) ?? [];
    return table && run ? [{ table, run }] : [];
  });
}

/** Returns the open runs whose table is not locked by a live run. */
export async function findDeadRuns({ stores: { control }, host }: Ports): Promise<OpenRun[]> {
  return filterAsync(await listOpenRuns(control), async ({ table }) => {
    const lock = await readLock(control, lockKey(table));
    return !lock || !hasLiveHolder(lock.value, host);
  });
}

export class Journal {
  private constructor(
    private readonly control: ObjectStore,
    private current: JournalEntry,
    private etag?: string,
  ) {}

  static async begin(control: ObjectStore, entry: JournalEntry): Promise<Journal> {
    const journal = new Journal(control, entry);
    await journal.update({});
    return journal;
  }

  /** Returns undefined if the run has ended or never began. */
  static async open(control: ObjectStore, run: OpenRun): Promise<Journal | undefined> {
    const found = await readRecord(control, keyOf(run), journalShape);
    return found && new Journal(control, found.value, found.etag);
  }

  get entry(): JournalEntry {
    return this.current;
  }

  async update(changes: Partial<Pick<JournalEntry, "phase" | "recovered" | "outputs">>): Promise<void> {
    const next = { ...this.current, ...changes };
    const condition: WriteCondition = this.etag ? { ifMatch: this.etag } : { ifAbsent: true };
    const etag = await writeRecord(this.control, keyOf(next), next, condition);
    if (etag === undefined) throw new LockLostError(next.table);
    this.current = next;
    this.etag = etag;
  }

  async close(): Promise<void> {
    const [refused] = await this.control.delete([keyOf(this.current)]);
    if (refused) throw new LakeError(`cannot delete ${this.control.uri(refused.key)}: ${refused.reason}`);
  }
}
