import { count } from "../../../util/text";
import { UsageError } from "../../lake/errors";

/** A place in a configuration file. Lines and columns count from 1. */
export interface Place {
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
}

export interface Problem extends Place {
  readonly severity: "error" | "warning";
  readonly message: string;
}

/** Collects every mistake in a configuration folder, so that one pass reports them all. */
export class Problems {
  readonly found: Problem[] = [];

  /** `homeOf` describes where a key belongs that is out of place in `file`. */
  constructor(readonly homeOf: (key: string, file: string) => string | undefined = () => undefined) {}

  error(place: Place, message: string): void {
    this.found.push({ ...place, severity: "error", message });
  }

  warn(place: Place, message: string): void {
    this.found.push({ ...place, severity: "warning", message });
  }
}

export function describeProblem({ file, line, column, severity, message }: Problem): string {
  return `${[file, line, column].filter((part) => part !== undefined).join(":")}: ${severity}: ${message}`;
}

export class ConfigError extends UsageError {
  constructor(readonly problems: readonly Problem[]) {
    const lines = problems.map((problem) => `  ${describeProblem(problem)}`);
    super([`the configuration has ${count(problems.length, "error")}`, ...lines].join("\n"), {
      next: "Nothing was changed. Correct the files, and check them with `glue-lake validate`.",
    });
  }
}
