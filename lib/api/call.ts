/** What every command is given besides its request: where to report, whom to ask, and when to stop. */
import { z } from "zod";
import { isDay } from "../../util/days";
import { AbortError, asLakeError, throwIfAborted, UsageError } from "../lake/errors";
import type { TableName } from "../lake/names";
import type { Lake } from "../state/lake";
import { LakeView } from "../state/lake-view";

export interface ProgressEvent {
  /** A message for people. Its wording may change. */
  readonly message: string;
  /** Set while a run on this table is under way. */
  readonly table?: TableName;
}

export interface CallOptions {
  /** Ends the call at the next safe point, with an `AbortError`. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (event: ProgressEvent) => void;
  /** Called for what a command works around, such as a mistake in the configuration. */
  readonly onWarning?: (message: string) => void;
}

export interface ChangeOptions<Plan> extends CallOptions {
  /** Called with the plan before it is carried out. Unless it returns true, the call ends with a `UsageError`. */
  readonly confirm?: (plan: Plan) => boolean | Promise<boolean>;
}

export class Call<Plan = never> {
  private lastEvent?: ProgressEvent;

  constructor(private readonly options: ChangeOptions<Plan>) {}

  get signal(): AbortSignal | undefined {
    return this.options.signal;
  }

  /** A job is polled many times a second, so an event that says nothing new is left out. */
  readonly progress = (message: string, table?: TableName): void => {
    if (message === this.lastEvent?.message && table === this.lastEvent.table) return;
    this.lastEvent = table ? { message, table } : { message };
    this.options.onProgress?.(this.lastEvent);
  };

  async confirm(plan: Plan, ifRefused = "Nothing was changed."): Promise<void> {
    const { confirm } = this.options;
    if (confirm && !(await confirm(plan))) throw new UsageError("cancelled", { next: ifRefused });
    throwIfAborted(this.signal);
  }

  /** Returns a view for reading, whose next request throws once the signal has aborted. */
  view(lake: Lake): LakeView {
    const guarded = <T extends object>(port: T) => guardedBy(this.signal, port);
    const { collect, cleanse, consume, control } = lake.stores;
    const stores = {
      collect: guarded(collect),
      cleanse: guarded(cleanse),
      consume: guarded(consume),
      control: guarded(control),
    };
    return new LakeView({ ...lake, stores, catalog: guarded(lake.catalog) });
  }
}

/** Runs a command, so that whatever it throws is a `LakeError`. */
export async function invoke<T, Plan>(options: ChangeOptions<Plan>, command: (call: Call<Plan>) => Promise<T>) {
  try {
    throwIfAborted(options.signal);
    return await command(new Call(options));
  } catch (error) {
    // An abort can show up as whatever it interrupted, such as a failed query.
    throw options.signal?.aborted && !(error instanceof AbortError)
      ? new AbortError({ cause: error })
      : asLakeError(error);
  }
}

export const daySchema = z.string().refine(isDay, "must be a day of the calendar, as YYYY-MM-DD");

/** The protected columns that may be published in clear. */
export const unprotectSchema = z.array(z.string().min(1).toLowerCase()).readonly().optional();

/** Validates a request. JavaScript has no compiler, and a misspelt key must not widen what a command changes. */
export function checked<T>(schema: z.ZodType<T>, request: unknown): T {
  const { data, error } = schema.safeParse(request);
  if (!error) return data;
  const faults = error.issues.map(({ path, message }) => [...path, message].join(": "));
  throw new UsageError(`the request is not valid: ${faults.join("; ")}`, {
    next: "Nothing was changed. docs/library.md has the keys of each request.",
  });
}

function guardedBy<T extends object>(signal: AbortSignal | undefined, port: T): T {
  if (!signal) return port;
  return new Proxy(port, {
    get(target, name) {
      throwIfAborted(signal);
      const member: unknown = Reflect.get(target, name);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}
