/** The pipeline's resources, and its builds' own commands on a new project. The first build starts its own Spark. */
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { addPipeline } from "../../examples/platform/app";
import { initProject } from "../../lib";
import { LakePipeline } from "../../modules";
import { change, planOf } from "../plan-review/plans";
import { INSTALL } from "../project/packages";
import { write } from "../support/lake";
import { Applied } from "./apply";
import { allows } from "./policy";
import { DEFAULT_PLACE, withStandIns } from "./stand-ins";
import { folderOf, synth } from "./synth";

const stack = synth(addPipeline);
const applied = new Applied(stack);
const stages: any[] = applied.one("aws_codepipeline").stage;
const projectOf = (name: string) => applied.one("aws_codebuild_project", { name: `acme-pipeline-${name}` });

test("its addresses are frozen", () => {
  const addresses = Object.entries<object>(stack.json.resource).flatMap(([type, named]) =>
    Object.keys(named).map((name) => `${type}.${name}`),
  );
  expect(addresses.join("\n")).toMatchSnapshot();
});

test("each environment applies what its own plan left, after approval where that is asked for", () => {
  const steps = stages.map(({ action }) =>
    action.map(
      (one: any) => `${one.run_order ?? 1} ${one.name} ${one.input_artifacts ?? ""}>${one.output_artifacts ?? ""}`,
    ),
  );
  expect(steps).toEqual([
    ["1 Source >source"],
    ["1 build source>built"],
    ["1 plan built>planned-dev", "2 apply planned-dev>applied-dev", "3 selftest applied-dev>"],
    ["1 plan built>planned-test", "2 apply planned-test>applied-test", "3 selftest applied-test>"],
    [
      "1 plan built>planned-prod",
      "2 diff planned-prod>",
      "3 approve >",
      "4 apply planned-prod>applied-prod",
      "5 selftest applied-prod>",
    ],
  ]);
  expect(stages[0].action[0]).toMatchObject({
    provider: "CodeStarSourceConnection",
    configuration: { BranchName: "main" },
  });
  const pipeline = applied.statementsOf("acme-pipeline-stages-eu-west-1");
  const started = stages.flatMap(({ action }) =>
    action.flatMap(({ configuration }: any) => configuration.ProjectName ?? []),
  );
  const mayStart = (name: string) =>
    allows(pipeline, "codebuild:StartBuild", `arn:aws:codebuild:eu-west-1:123456789012:project/${name}`);
  expect([...started, "other"].filter((name) => !mayStart(name))).toEqual(["other"]);
});

test("each build can assume only its own role", () => {
  const assumedBy = (name: string) =>
    applied
      .statementsOf(projectOf(name).service_role.split("/")[1])
      .flatMap(({ Action, Resource }) => (Action.includes("sts:AssumeRole") ? Resource : []));
  expect(["build", "plan-prod", "diff-prod", "apply-dev", "selftest-test"].map(assumedBy)).toEqual([
    [],
    ["arn:aws:iam::333333333333:role/lake-plan"],
    ["arn:aws:iam::333333333333:role/lake-diff"],
    ["arn:aws:iam::111111111111:role/lake-deploy"],
    ["arn:aws:iam::222222222222:role/on-call"],
  ]);
});

test("the source action may store its artifact, and each build may write its encrypted log", () => {
  const artifact = `arn:aws:s3:::${applied.one("aws_codepipeline").artifact_store[0].location}/source/a.zip`;
  expect(allows(applied.statementsOf("acme-pipeline-stages-eu-west-1"), "s3:PutObjectAcl", artifact)).toBe(true);
  const through = (service: string) => ({ "kms:ViaService": `${service}.eu-west-1.amazonaws.com` });
  for (const { service_role } of applied.all("aws_codebuild_project")) {
    const statements = applied.statementsOf(service_role.split("/")[1]);
    const mayEncrypt = (service: string) =>
      allows(statements, "kms:Encrypt", applied.one("aws_kms_key").arn, "", through(service));
    expect([mayEncrypt("logs"), mayEncrypt("s3")]).toEqual([true, false]);
    expect(allows(statements, "s3:PutObjectAcl", artifact)).toBe(false);
  }
});

test("an environment with no operatorRole is warned that its selftest would be refused", () => {
  const source = { connectionArn: "arn:aws:codeconnections:eu-west-1:555555555555:connection/0", repository: "a/b" };
  const environments = [{ name: "dev", deployRole: { arn: "arn:aws:iam::111111111111:role/a" } }];
  const { warnings } = synth((stack) => new LakePipeline(stack, "p", { name: "acme", source, environments }));
  expect(warnings).toEqual([expect.stringMatching(/dev has no operatorRole.*grantOperate/)]);
  expect(stack.warnings).toEqual([]);
});

test("bad props are refused together", () => {
  const twice = Array(2).fill({ name: "dev", deployRole: { arn: "arn:aws:iam::111111111111:role/a" } });
  const props = {
    name: "a-name-that-is-far-too-long",
    source: { connectionArn: "ghp_token", repository: "lake" },
    environments: twice,
  };
  expect(() => synth((stack) => new LakePipeline(stack, "p", props))).toThrow(
    /4 problems.*at most 17.*connectionArn.*repository.*each environment once/s,
  );
});

describe("the builds' commands", () => {
  const scratch = folderOf();
  const real = (program: string) => String(execFileSync("sh", ["-c", `command -v ${program}`])).trim();

  /** They stand in for the registry, for a plan of AWS's resources, and for a lake on AWS. */
  const TOOLS = {
    npm: `[ "$1" = ci ] || exec ${real("npm")} "$@"\n${INSTALL}`,
    npx: `shift 2\n[ "$1" = diff ] && echo "$* as $AWS_PROFILE" && exit 1\n[ "$1" = selftest ] || exec node_modules/.bin/glue-lake "$@"\necho "$* as $AWS_PROFILE in $AWS_REGION"; cat "$AWS_CONFIG_FILE"`,
    terraform: `[ "$2" = show ] && [ -n "$PLAN" ] && exec cat "$PLAN"\nexec ${real("terraform")} "$@"`,
  };
  for (const [name, body] of Object.entries(TOOLS))
    chmodSync(write(join(scratch, "bin", name), `#!/bin/bash\n${body}\n`), 0o755);

  /** As CodeBuild does: in a new folder with only the input, in one shell, up to the first command that fails. */
  function build(name: string, input: string, variables: object = {}) {
    const { source, environment } = projectOf(name);
    const { env, phases, artifacts } = JSON.parse(source.buildspec);
    const [folder, output] = [folderOf(), folderOf()];
    cpSync(input, folder, { recursive: true });
    const own = Object.fromEntries(environment.environment_variable.map(({ name, value }: any) => [name, value]));
    const script = phases.build.commands.map((command: string) => `${command}\n[ $? = 0 ] || exit 1\n`).join("");
    const { status, stdout, stderr } = spawnSync(env.shell, ["-c", script], {
      cwd: folder,
      encoding: "utf8",
      env: {
        ...process.env,
        ...env.variables,
        ...own,
        ...variables,
        PATH: `${scratch}/bin:${process.env.PATH}`,
        TMPDIR: scratch,
      },
    });
    for (const file of status === 0 ? (artifacts?.files ?? []) : []) cpSync(join(folder, file), join(output, file));
    rmSync(folder, { recursive: true });
    return { status, said: stdout + stderr, output };
  }

  /** The workspace with dev alone, whose resources are stand-ins and whose state is a file outside the build. */
  function withoutAws(built: string, backend?: object): string {
    const [folder, output] = [folderOf(), folderOf()];
    execFileSync("tar", ["-xzf", join(built, "workspace.tgz"), "--exclude=assets"], { cwd: folder });
    const file = join(folder, "cdktf.out/stacks/dev/cdk.tf.json");
    const json = JSON.parse(readFileSync(file, "utf8"));
    write(file, { ...withStandIns(json, DEFAULT_PLACE), terraform: { backend: backend ?? json.terraform.backend } });
    write(join(file, "../state_override.tf.json"), {
      terraform: { backend: { local: { path: join(scratch, "state") } } },
    });
    execFileSync("tar", ["-czf", join(output, "workspace.tgz"), "."], { cwd: folder });
    return output;
  }

  test("take a new project to a proved lake, and stop at local state, at a danger and at a stale plan", async () => {
    const { folder } = await initProject(join(scratch, "project"));
    const built = build("build", folder, { OPERATOR_ROLE: "on-call" });
    expect(built).toMatchObject({ status: 0, said: expect.stringContaining("1 passed, 0 failed") });
    const prod = ["-xzOf", join(built.output, "workspace.tgz"), "./cdktf.out/stacks/prod/cdk.tf.json"];
    const { terraform, resource } = JSON.parse(String(execFileSync("tar", prod)));
    expect(terraform.backend.s3).toMatchObject({ bucket: "acme-terraform", region: "eu-west-1" });
    expect(Object.values(resource.aws_iam_role_policy_attachment)).toContainEqual(
      expect.objectContaining({ role: "on-call" }),
    );
    const workspace = withoutAws(built.output);

    expect(build("plan-dev", withoutAws(built.output, { local: {} }))).toMatchObject({
      status: 1,
      said: expect.stringContaining("Give it a backend"),
    });
    const danger = write(join(scratch, "danger.json"), planOf([change("aws_s3_bucket.a", { bucket: "a" }, null)]));
    const reviewed = (PLAN: string, LAKE_ACCEPT_DANGERS: string) =>
      build("plan-dev", workspace, { PLAN, LAKE_COMMIT: "c0ffee", LAKE_ACCEPT_DANGERS });
    expect(reviewed(danger, "another")).toMatchObject({
      status: 1,
      said: expect.stringContaining("ACCEPT_DANGERS=c0ffee"),
    });
    expect(reviewed(write(join(scratch, "no-plan.json"), "{"), "c0ffee").status).toBe(1);
    const planned = reviewed(danger, "c0ffee");
    expect([planned.status, existsSync(join(scratch, "state"))]).toEqual([0, false]);

    const done = build("apply-dev", planned.output);
    expect(done).toMatchObject({ status: 0, said: expect.stringContaining("Apply complete") });
    expect(build("apply-dev", planned.output)).toMatchObject({
      status: 1,
      said: expect.stringMatching(/stale|does not match/),
    });
    const replanned = build("plan-dev", workspace);
    expect(replanned).toMatchObject({ status: 0, said: expect.stringContaining("No changes") });
    expect(build("diff-prod", planned.output)).toMatchObject({ status: 0, said: "" });
    expect(build("diff-prod", replanned.output)).toMatchObject({
      status: 0,
      said: expect.stringMatching(
        /^diff --config config --format markdown --from [\d-]{10} --to [\d-]{10} --lake s3:\S+ as lake\n.*not complete/,
      ),
    });
    expect(build("selftest-dev", done.output).said).toBe(
      "selftest --yes --lake s3://acme-dev-control-123456789012-eu-west-1 as lake in eu-west-1\n" +
        "[profile lake]\nrole_arn = arn:aws:iam::111111111111:role/on-call\ncredential_source = EcsContainer\n",
    );
  }, 600_000);
});
