import { z } from "zod";
import { runbookPath } from "../../util/package-root";
import type { Backend } from "../backends/backend";
import type { TableName } from "../lake/names";
import { diagnose } from "../maintenance/doctor";
import type { Finding } from "../maintenance/finding";
import { planRegistration, type Registration, register } from "../maintenance/register";
import { checkVersion } from "../state/lake";
import { type Call, checked } from "./call";

const requestSchema = z.strictObject({
  /** First register lost catalog entries again, from the run records. */
  register: z.boolean().optional(),
});

export type DoctorRequest = z.input<typeof requestSchema>;

/** How many partitions of each table are registered again. */
export type RegistrationPlan = readonly { readonly table: TableName; readonly partitions: number }[];

export interface DoctorResult {
  /** Warnings alone leave it true. */
  readonly healthy: boolean;
  /** Each `runbook` is a path in the package. */
  readonly findings: readonly Finding[];
  /** Present only with `register`. */
  readonly registered?: RegistrationPlan;
}

export async function doctor(
  lake: Backend,
  request: DoctorRequest,
  call: Call<RegistrationPlan>,
): Promise<DoctorResult> {
  const registration = checked(requestSchema, request).register && { registered: await registerLost(lake, call) };
  call.progress("Checking the lake");
  const findings = await diagnose(call.view(lake).lake, lake.deployment);
  return {
    healthy: findings.every(({ level }) => level !== "problem"),
    findings: findings.map((finding) => ({ ...finding, runbook: runbookPath(finding.runbook) })),
    ...registration,
  };
}

async function registerLost(lake: Backend, call: Call<RegistrationPlan>): Promise<RegistrationPlan> {
  call.progress("Reading the run records");
  const planned = await planRegistration(call.view(lake).lake);
  if (planned.length === 0) return [];
  checkVersion(lake);
  await call.confirm(countsOf(planned.flatMap(({ registrations }) => registrations)));
  return countsOf(await register(lake, planned));
}

function countsOf(registrations: readonly Registration[]): RegistrationPlan {
  return registrations.map(({ table, partitions }) => ({ table, partitions: partitions.length }));
}
