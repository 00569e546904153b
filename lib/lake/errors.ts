import { runbookPath } from "../../util/package-root";

/** The exit statuses of the command line. */
export const EXIT = { done: 0, failed: 1, usage: 2, locked: 3 } as const;

export interface Advice {
  /** What the person should do now. */
  readonly next?: string;
  /** A page of `runbooks/`, without the folder or the extension. */
  readonly runbook?: string;
  readonly cause?: unknown;
}

/** An expected failure. Its message is written for a person, and no stack trace is shown. */
export class LakeError extends Error {
  readonly exitStatus: number = EXIT.failed;
  readonly next?: string;
  readonly runbook?: string;

  constructor(message: string, { next, runbook, cause }: Advice = {}) {
    super(message, { cause });
    this.name = new.target.name;
    this.next = next;
    this.runbook = runbook;
  }
}

/** Bad arguments or bad configuration, found before anything was changed. */
export class UsageError extends LakeError {
  override readonly exitStatus = EXIT.usage;
}

/** Another run holds the lock. */
export class LockHeldError extends LakeError {
  override readonly exitStatus = EXIT.locked;
}

/** The catalog lacks the database of a table that was to be published. */
export class MissingDatabaseError extends LakeError {}

/** The caller's `AbortSignal` ended the work. */
export class AbortError extends LakeError {
  constructor(advice: Advice) {
    super("interrupted", {
      next: "Every partition is whole: it has its old rows or its new ones. `glue-lake status` shows what is left to do.",
      ...advice,
    });
  }
}

/** Wraps any error that is not a `LakeError`. `cause` is what was thrown. */
export class UnexpectedError extends LakeError {
  constructor(cause: unknown) {
    super(messageOf(cause), { next: "--verbose shows where this happened.", cause });
  }
}

export function asLakeError(error: unknown): LakeError {
  return error instanceof LakeError ? error : new UnexpectedError(error);
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new AbortError({ cause: signal.reason });
}

/** An error as JSON. */
export interface ErrorReport {
  readonly message: string;
  readonly next?: string;
  /** A path in the package, such as `runbooks/run-failed.md`. */
  readonly runbook?: string;
  readonly exitStatus: number;
}

export function describeError(error: unknown): ErrorReport {
  const { message, next, runbook, exitStatus } = asLakeError(error);
  return { message, next, runbook: runbook && runbookPath(runbook), exitStatus };
}

export function messageOf(error: unknown): string {
  return typeof error === "object" && error && "message" in error ? String(error.message) : String(error);
}
