import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { packagePath, runbookPath } from "../../util/package-root";
import { LakeError, messageOf } from "../lake/errors";
import type { Concern } from "../report/facts";
import { gatherFacts } from "../report/gather";
import type { LakeView } from "../state/lake-view";
import { checked } from "./call";

const requestSchema = z.strictObject({
  /** The HTML file to write. A mistyped path must not replace a file of another kind. */
  out: z.string().regex(/\.html?$/i, "must end in .html"),
});

export type ReportRequest = z.input<typeof requestSchema>;

export interface ReportResult {
  readonly file: string;
  readonly tables: number;
  /** What the page lists first. Each `runbook` is a path in the package. */
  readonly attention: readonly Concern[];
}

export async function report(view: LakeView, request: ReportRequest): Promise<ReportResult> {
  const file = resolve(checked(requestSchema, request).out);
  const facts = await gatherFacts(view);
  const { reportPage } = await import("../report/page/index.js");
  const page = reportPage(facts, (name) => readFileSync(packagePath(runbookPath(name)), "utf8"));
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, page);
  } catch (cause) {
    throw new LakeError(`cannot write the report: ${messageOf(cause)}`, { next: "Name another file.", cause });
  }
  const attention = facts.attention.map((concern) => ({ ...concern, runbook: runbookPath(concern.runbook) }));
  return { file, tables: facts.tables.length, attention };
}
