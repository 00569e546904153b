/** Checks props against each other and against the configuration, and refuses them with every fault at once. */
import { Token } from "cdktf";
import { type Config, type ConfigFiles, checkConfig, describeProblem } from "../../lib/config";
import { readConfigFolder } from "../../lib/config/folder";
import { AREAS, type Area } from "../../lib/lake/names";
import {
  type Harm,
  harmsOf,
  isArchive,
  keepsTo,
  type LifecycleRule,
  MOST_RULES,
  READABLE_CLASSES,
  type Retention,
} from "../../lifecycle-rules";
import { didYouMean } from "../../util/text";
import { LakeLayout } from "../layout";
import { requiredRules } from "../storage/lifecycle";
import { fault, faultsOf, object, refuse } from "./checks";
import {
  type DataLakeProps,
  type JobSettings,
  jobSettings,
  LAKE_PROPS,
  type ResolvedProps,
  withDefaults,
} from "./schema";

/** A bucket's name has 63 characters, of which its area, the account, the region and the hyphens take up to 38. */
const LONGEST_NAME_AND_ENVIRONMENT = 25;

export interface LakeDefinition {
  readonly props: ResolvedProps;
  readonly files: ConfigFiles;
  readonly config: Config;
  readonly layout: LakeLayout;
}

export function defineLake(owner: string, given: DataLakeProps): LakeDefinition {
  // Each faulty prop is replaced by its default, so that the remaining checks can still run.
  const valid = Object.entries(LAKE_PROPS)
    .map(([name, schema]) => ({ name, schema, value: given?.[name as keyof DataLakeProps] }))
    .filter(({ schema, value }) => schema.safeParse(value).success)
    .map(({ name, value }) => [name, value]);
  const props = withDefaults({ name: "", environment: "", configDir: "", ...Object.fromEntries(valid) });
  const files: ConfigFiles = props.configDir ? readConfigFolder(props.configDir) : new Map();
  const { config, problems } = checkConfig(files, props.environment || undefined);
  const errors = problems.filter(({ severity }) => severity === "error");
  const layout = new LakeLayout(config, props.extraDatabases);
  refuse(owner, [
    ...faultsOf(object(LAKE_PROPS), given),
    ...nameFaults(props),
    ...keyFaults(props),
    ...roleFaults(props),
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
  const expected = `${LONGEST_NAME_AND_ENVIRONMENT} characters together with the environment, to fit a bucket's name`;
  return [fault("name", name, expected, `Shorten them by ${excess}.`)];
}

function keyFaults({ keepOwnKey, encryptionKey }: ResolvedProps): string[] {
  if (keepOwnKey || encryptionKey) return [];
  return [fault("keepOwnKey", false, "false only beside an encryptionKey", "Remove it, or give the lake a key.")];
}

function roleFaults({ roles, lakeFormation }: ResolvedProps): string[] {
  if (lakeFormation || !roles.lakeFormation) return [];
  const expected = "a role only beside lakeFormation: true";
  return [fault("roles.lakeFormation", roles.lakeFormation, expected, "Remove it, or set that.")];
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
    ...folders.map(({ name, collect }) => {
      const fix = "Only a local lake reads a folder.";
      return fault(`the source of ${name}`, collect?.source?.folder, "s3://BUCKET/PREFIX/", fix);
    }),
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

const ALLOW_ARCHIVE = "set allowCollectArchive and restore files before a rebuild";

function lifecycleFaults(props: ResolvedProps, layout: LakeLayout): string[] {
  const archives = props.allowCollectArchive ? [] : props.collectTransitions.filter(isArchive);
  const expected = `a class that a rebuild can read (${READABLE_CLASSES.join(", ")})`;
  return [
    ...archives.map((to) => fault("collectTransitions", to.storageClass, expected, `Choose one, or ${ALLOW_ARCHIVE}.`)),
    ...AREAS.flatMap((area) => [
      ...listFaults(props, area, layout),
      ...harmFaults(props, area, layout.databaseFolders(area), layout.retentions),
    ]),
  ];
}

/** Finds the caller's lifecycle rules that could reach data which the lake needs. */
export function harmFaults(
  props: ResolvedProps,
  area: Area,
  folders: readonly string[],
  retentions: readonly Retention[] = [],
): string[] {
  const mayArchive = area === "collect" && props.allowCollectArchive;
  return (props.lifecycleRules[area] ?? []).flatMap((rule, index) =>
    harmsOf(rule, { area, folders, undoDays: props.undoDays })
      .filter((harm) => !(mayArchive && harm.startsWith("archives")))
      .filter((harm) => !(area === "collect" && harm.startsWith("expires") && keepsTo(retentions, rule)))
      .map((harm) => {
        const got = `got the rule "${rule.id}", which ${harm} under "${rule.prefix}"`;
        return `lifecycleRules.${area}[${index}]: ${got}; expected a rule that spares the lake's data. ${fixOf(harm, area, props)}`;
      }),
  );
}

function fixOf(harm: Harm, area: Area, { undoDays }: ResolvedProps): string {
  if (area === "collect") {
    return harm.startsWith("archives")
      ? `Remove it, or ${ALLOW_ARCHIVE}.`
      : "Remove it: collect keeps everything, unless a table has input_spec.keep_files_days.";
  }
  if (harm.endsWith("old versions")) return `Keep them for undoDays (${undoDays}), or lower undoDays.`;
  return "Give it a prefix outside the lake's folders, or remove it.";
}

function listFaults(props: ResolvedProps, area: Area, layout: LakeLayout): string[] {
  const path = `lifecycleRules.${area}`;
  const ours = requiredRules(area, props, layout);
  const theirs: readonly LifecycleRule[] = props.lifecycleRules[area] ?? [];
  const room = MOST_RULES - ours.length;
  if (room < 0) {
    const got = `keep_files_days needs ${ours.length} lifecycle rules in collect; expected ${MOST_RULES} at most`;
    return [`configDir: ${got}. Split the lake, or set it on fewer tables.`];
  }
  if (theirs.length > room) return [fault(`${path}.length`, theirs.length, `${room} at most`, "Merge some rules.")];
  const ids = [...ours, ...theirs].map(({ id }) => id);
  return theirs
    .filter(({ id }, index) => id.startsWith("staging:") || ids.indexOf(id) < ours.length + index)
    .map(({ id }) => fault(path, id, "an id that no other rule has, not starting with staging:", "Rename the rule."));
}
