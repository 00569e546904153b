/** What passes between the state machine and the function. It holds names and ids; plans stay in the control area. */
import { z } from "zod";
import { cascadeStateShape } from "../rebuild/cascade";
import type { Measures } from "./metrics";
import type { Notice } from "./notices";

/** One table on its way through a run. */
const tableShape = z.object({
  table: z.string(),
  /** Set if the run is for all of the table's new data: the name under which it holds the queue slot. */
  holder: z.string().optional(),
  /** The only month that it lists, if a file of that month started it. */
  month: z.string().optional(),
  /** When `build_every` lets the table's run start. */
  notBefore: z.number().optional(),
});

const tableTaskShape = z.discriminatedUnion("stage", [
  tableShape.extend({ stage: z.literal("queued") }),
  tableShape.extend({ stage: z.literal("starting"), run: z.string() }),
  tableShape.extend({ stage: z.literal("running"), run: z.string() }),
]);

const cascadeTaskShape = z.object({
  stage: z.literal("building"),
  place: cascadeStateShape,
  /** The tables that are under way, with the one whose turn is next in front. */
  tables: z.array(z.object({ task: tableTaskShape, dueAt: z.number() })),
});

const roundTaskShape = z.object({
  stage: z.enum(["reconciling", "sweeping"]),
  /** The last table that was visited. */
  after: z.string(),
  /** How many more tables get a turn of their own, to find the one that made a call fail. */
  singly: z.int(),
  passedOver: z.int(),
});

const taskShape = z.discriminatedUnion("stage", [cascadeTaskShape, roundTaskShape]);

const positionShape = z.object({
  task: taskShape,
  /** How much of this execution's history is used. */
  steps: z.number(),
  /** Whether anything has failed so far. The execution carries on, and fails at its end. */
  failed: z.boolean(),
});

/** An execution starts from a file's event, a table's name, a schedule, or where another one left off. */
export const executionInputShape = z.union([
  positionShape,
  z.object({ key: z.string() }),
  z.object({ table: z.string() }),
  z.object({ pass: z.literal(true) }),
  z.object({ sweep: z.literal(true) }),
]);

export type TableTask = z.infer<typeof tableTaskShape>;
export type CascadeTask = z.infer<typeof cascadeTaskShape>;
export type RoundTask = z.infer<typeof roundTaskShape>;
export type Task = z.infer<typeof taskShape>;
export type TaskAt<Stage extends TableTask["stage"]> = Extract<TableTask, { stage: Stage }>;
export type Position = z.infer<typeof positionShape>;
export type ExecutionInput = z.infer<typeof executionInputShape>;

/** The result of one turn at a task. With no `task`, the work is done. */
export interface Turn<Next = Task> {
  readonly task?: Next;
  readonly waitMs?: number;
  readonly failed?: boolean;
  readonly notices?: readonly Notice[];
  /** The tables that need executions of their own. */
  readonly tables?: readonly string[];
  readonly measures?: Measures;
}

/** What the state machine acts on, in this order: it publishes, starts, and then waits and calls again, or ends. */
export interface Reply {
  readonly notices: readonly Notice[];
  readonly starts: readonly { readonly name: string; readonly input: ExecutionInput }[];
  readonly waitSeconds: number;
  /** The next call's input. */
  readonly work?: Position;
  readonly failed: boolean;
}

/** A call takes on further steps only for this long, which leaves its last step nearly all of Lambda's 15 minutes. */
export const TURN_MS = 60_000;
