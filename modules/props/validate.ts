/** Checks props against each other and against the configuration, and refuses them with every fault at once. */
import { Token } from "cdktf";
import { type Config, type ConfigFiles, checkConfig, describeProblem } from "../../lib/config";
import { readConfigFolder } from "../../lib/config/folder";
import { didYouMean } from "../../util/text";
import { LakeLayout } from "../layout";
import { fault, refuse, shape } from "./checks";
import { jobSettings, type ResolvedProps, withDefaults } from "./defaults";
import { lifecycleFaults } from "./lifecycle-faults";
import { LAKE_PROPS } from "./shapes";
import type { DataLakeProps, JobSettings } from "./types";

/** A bucket's name has 63 characters, of which its area, the account, the region and the hyphens take up to 38. */
const LONGEST_NAME_AND_ENVIRONMENT = 25;

export interface LakeDefinition {
  readonly props: ResolvedProps;
  readonly files: ConfigFiles;
  readonly config: Config;
  readonly layout: LakeLayout;
}

export function defineLake(owner: string, given: DataLakeProps): LakeDefinition {
  const shapeFaults = shape(LAKE_PROPS)(given, "");
  // Each faulty prop gives way to its default, so that the remaining checks can still run.
  const sound = Object.entries(LAKE_PROPS)
    .map(([name, check]) => ({ name, check, value: given?.[name as keyof DataLakeProps] }))
    .filter(({ name, check, value }) => check(value, name).length === 0);
  const props = withDefaults({
    name: "",
    environment: "",
    configDir: "",
    ...Object.fromEntries(sound.map(({ name, value }) => [name, value])),
  });
  const files: ConfigFiles = props.configDir ? readConfigFolder(props.configDir) : new Map();
  const { config, problems } = checkConfig(files, props.environment || undefined);
  const errors = problems.filter(({ severity }) => severity === "error");
  const layout = new LakeLayout(config, props.extraDatabases);
  refuse(owner, [
    ...shapeFaults,
    ...nameFaults(props),
    ...keyFaults(props),
    ...(props.roles.lakeFormation && !props.lakeFormation
      ? [
          fault(
            "roles.lakeFormation",
            props.roles.lakeFormation,
            "a role only beside lakeFormation: true",
            "Remove it, or set that.",
          ),
        ]
      : []),
    ...flexFaults("job", props.job),
    ...tableJobFaults(props, props.configDir && errors.length === 0 ? config : undefined),
    ...lifecycleFaults(props, layout),
    ...jarFaults(config),
    ...(props.configDir && errors.length === 0 ? sourceFaults(props, config) : []),
    ...errors.map((problem) => `configDir: ${describeProblem(problem)}`),
  ]);
  return { props, files, config, layout };
}

export function flexFaults(path: string, ...layers: readonly JobSettings[]): string[] {
  const { flex, workerType } = jobSettings(...layers);
  if (!flex || Token.isUnresolved(workerType) || workerType === "G.1X" || workerType === "G.2X") return [];
  return [fault(`${path}.workerType`, workerType, '"G.1X" or "G.2X" with flex', "Choose one, or set flex to false.")];
}

function nameFaults({ name, environment }: ResolvedProps): string[] {
  const excess = name.length + environment.length - LONGEST_NAME_AND_ENVIRONMENT;
  if (excess <= 0 || Token.isUnresolved(name)) return [];
  const allowed = `${LONGEST_NAME_AND_ENVIRONMENT} characters together with the environment, to fit a bucket's name`;
  return [fault("name", name, allowed, `Shorten them by ${excess}.`)];
}

function keyFaults({ keepOwnKey, encryptionKey }: ResolvedProps): string[] {
  if (keepOwnKey || encryptionKey) return [];
  return [fault("keepOwnKey", false, "false only beside an encryptionKey", "Remove it, or give the lake a key.")];
}

/** With no usable configuration, which tables exist is not known. */
function tableJobFaults({ job, tableJobs }: ResolvedProps, config: Config | undefined): string[] {
  const tables = config?.targets.map(({ name }) => name);
  const names = Object.keys(tableJobs).map((name) => name.toLowerCase());
  return Object.entries(tableJobs).flatMap(([name, settings], index) => {
    if (tables && !tables.includes(name.toLowerCase())) {
      const fix = didYouMean(name, tables).trim() || "Remove it, or configure the table.";
      return [fault("a key of tableJobs", name, "a configured table, as database.table", fix)];
    }
    if (names.indexOf(name.toLowerCase()) < index) {
      return [fault("a key of tableJobs", name, "each table once, and names ignore case", "Merge the two entries.")];
    }
    return flexFaults(`tableJobs[${JSON.stringify(name)}]`, job, settings);
  });
}

function sourceFaults({ sourceBuckets }: ResolvedProps, { targets }: Config): string[] {
  const buckets = targets.flatMap(({ collect }) => collect?.source?.bucket ?? []);
  const folders = targets.filter(({ collect }) => collect?.source && !collect.source.bucket);
  const unread = Object.keys(sourceBuckets).filter((bucket) => !buckets.includes(bucket));
  return [
    ...folders.map(({ name, collect }) =>
      fault(
        `the source of ${name}`,
        collect?.source?.folder,
        "s3://BUCKET/PREFIX/",
        "Only a local lake reads a folder.",
      ),
    ),
    ...unread.map((bucket) => {
      const fix = didYouMean(bucket, buckets).trim() || "Remove it, or set a table's source.";
      return fault("a key of sourceBuckets", bucket, "a bucket that some input_spec.source names", fix);
    }),
  ];
}

function jarFaults({ library }: Config): string[] {
  const unlistable = [...library.keys()].filter((path) => /[,\s].*\.jar$/i.test(path));
  return unlistable.map((path) =>
    fault("configDir", `lib/${path}`, "a jar with no comma or space in its path", "Glue takes a list; rename it."),
  );
}
