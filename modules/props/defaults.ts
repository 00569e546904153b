import type { DataLakeProps, JobSettings } from "./types";

/** The only place where a default is written. A test holds the props' comments and `docs/props.md` to it. */
export const DEFAULTS = {
  undoDays: 14,
  graceSeconds: 120,
  files: "all",
  earlierEncryptionKeys: [],
  keepOwnKey: true,
  generateSecrets: [],
  sourceBuckets: {},
  collectTransitions: [{ days: 90, storageClass: "STANDARD_IA" }],
  allowCollectArchive: false,
  lifecycleRules: {},
  logRetentionDays: 365,
  databasePrefix: "",
  extraDatabases: [],
  queryScanLimitGb: 100,
  glueVersion: "6.0",
  job: {},
  tableJobs: {},
  jobMetrics: false,
  sparkEventLogs: false,
  roles: {},
  lakeFormation: false,
  staleAlarmHours: 24,
  quarantineAlarmPercent: 5,
  tags: {},
} as const satisfies Partial<DataLakeProps>;

export const JOB_DEFAULTS: Required<JobSettings> = {
  workerType: "G.1X",
  maxWorkers: 10,
  timeoutMinutes: 120,
  flex: false,
  maxConcurrentRuns: 20,
};

export type ResolvedProps = DataLakeProps &
  Required<Pick<DataLakeProps, keyof typeof DEFAULTS | "protect">> & {
    /** Whether a destroy deletes the delivered files. Nothing can make them again, so no default says yes. */
    readonly emptiesCollect: boolean;
  };

export function withDefaults(props: DataLakeProps): ResolvedProps {
  const { environment, protect } = props;
  return { ...DEFAULTS, protect: environment !== "dev", ...given(props), emptiesCollect: protect === false };
}

/** Later settings replace earlier ones. */
export function jobSettings(...layers: readonly JobSettings[]): Required<JobSettings> {
  return Object.assign({}, JOB_DEFAULTS, ...layers.map(given));
}

/** A prop that is set to `undefined` counts as left out. */
function given<Props extends object>(props: Props): Props {
  return Object.fromEntries(Object.entries(props).filter(([, value]) => value !== undefined)) as Props;
}
