import { readFileSync } from "node:fs";
import type { GlueJob } from "@cdktf/provider-aws/lib/glue-job";
import type { IamRole } from "@cdktf/provider-aws/lib/iam-role";
import { Construct } from "constructs";
import { databasePlacement } from "../../lib/lake/names";
import { unique } from "../../util/collections";
import { S3 } from "../access/actions";
import type { RoleNeeds } from "../access/role";
import { allow, type Statement } from "../access/statement";
import type { Uploads } from "../deployment/uploads";
import type { LakeLayout } from "../layout";
import { literalRecord } from "../literal";
import { namePart } from "../props/aws";
import { fault, faultsOf, known, object, refuse } from "../props/checks";
import { CUSTOM_JOB_PROPS, type CustomJobProps, type JobOutput } from "../props/schema";
import { flexFaults, harmFaults } from "../props/validate";
import type { Storage } from "../storage/storage";
import { SPARK_WRITE } from "./build-jobs";
import { FIXED_ARGUMENTS, JobFamily } from "./job-family";
import type { JobPlatform } from "./platform";

/** The arguments that Glue keeps for itself, and the one that names the script. */
const GLUE_ARGUMENTS = ["--JOB_NAME", "--debug", "--mode", "--endpoint", "--scriptLocation"];

export interface CustomJob {
  readonly job: GlueJob;
  /** It can reach the job's outputs and nothing else. Pass it to `grantRead` for the job's inputs. */
  readonly role: IamRole;
  /** What to give the job's role, if you supply it. `role` then throws. */
  readonly needs: RoleNeeds;
}

export interface CustomJobsProps {
  readonly platform: JobPlatform;
  readonly storage: Storage;
  readonly uploads: Uploads;
  readonly layout: LakeLayout;
}

/** The caller's own Glue jobs, each with a role of its own and the same safe defaults as the lake's. */
export class CustomJobs extends Construct {
  private readonly outputs: JobOutput[] = [];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: CustomJobsProps,
  ) {
    super(scope, id);
  }

  add(name: string, given: CustomJobProps): CustomJob {
    const owner = `the job "${name}" of ${this.node.scope?.node.path}`;
    refuse(owner, [
      ...faultsOf(known(namePart("export-orders")), name, "name"),
      ...faultsOf(object(CUSTOM_JOB_PROPS), given),
    ]);
    const { scriptPath, outputs: _, arguments: defaults = {}, role: supplied, ...settings } = given;
    const outputs = given.outputs.map(({ tier, folder }) => ({ tier, folder: folder.replace(/\/?$/, "/") }));
    const { platform, storage, uploads } = this.props;
    refuse(owner, [
      ...(this.node.tryFindChild(name) ? [fault("name", name, "one that no other job has", "Rename it.")] : []),
      ...flexFaults("props", platform.context.props.job, settings),
      ...argumentFaults(defaults),
      ...outputs.flatMap((output) => this.outputFaults(output)),
    ]);

    const purpose = `job-${name}`;
    const codeFolder = `code/jobs/${name}/`;
    const family = new JobFamily(this, name, {
      platform,
      purpose,
      statements: this.statements(codeFolder, outputs),
      supplied,
    });
    const job = family.addJob("job", {
      purpose,
      description: `Runs beside the data lake ${platform.context.prefix}.`,
      scriptUri: uploads.code(family, "script", codeFolder, `${name}.py`, readFileSync(scriptPath)),
      settings,
      defaultArguments: literalRecord(defaults),
    });
    for (const output of outputs) {
      if (this.outputs.some((known) => known.tier === output.tier && known.folder === output.folder)) continue;
      this.outputs.push(output);
      const { tier, folder } = output;
      storage.addStagingRules(tier, [{ name: folder, folder, byDay: false, hasSparkStaging: true }]);
    }
    return {
      job,
      needs: family.role.needs,
      get role() {
        return family.role.resource;
      },
    };
  }

  private statements(codeFolder: string, outputs: readonly JobOutput[]): Statement[] {
    const { buckets } = this.props.storage;
    const written = unique(outputs.map(({ tier }) => buckets[tier].arn));
    const files = outputs.map(({ tier, folder }) => buckets[tier].objects(folder));
    // Hadoop first looks for an object with the folder's own name.
    const folders = outputs.map(({ tier, folder }) => `${buckets[tier].arn}/${folder.slice(0, -1)}`);
    return [
      allow(S3.read, [buckets.control.objects(codeFolder)]),
      allow([...S3.list, ...S3.listUploads], written),
      allow(SPARK_WRITE, files),
      allow(S3.read, folders),
    ];
  }

  private outputFaults({ tier, folder }: JobOutput): string[] {
    const { layout, platform } = this.props;
    const restricted = layout.databases
      .map(databasePlacement)
      .filter((place) => place.restricted && place.area === tier);
    const taken = [...layout.tablesIn(tier), ...restricted].map((place) => place.folder);
    const clash = taken.find((ours) => ours.startsWith(folder) || folder.startsWith(ours));
    if (!clash) return harmFaults(platform.context.props, tier, [folder]);
    return [fault("outputs", folder, "a folder apart from the lake's tables", `It overlaps ${clash}; choose another.`)];
  }
}

function argumentFaults(given: Readonly<Record<string, string>>): string[] {
  const owned = [...FIXED_ARGUMENTS, ...GLUE_ARGUMENTS].map((name) => name.toLowerCase());
  return Object.keys(given)
    .filter((name) => owned.includes(name.toLowerCase()))
    .map((name) => fault("a key of arguments", name, "one that neither the lake nor Glue sets", "Remove it."));
}
