/**
 * What each build runs. They are the same in every pipeline: a user's text reaches them only as a variable.
 *
 * Each step hands the next its whole folder as a tar file, since CodePipeline's zip loses modes and links. So what is
 * planned is what was tested, and what is applied is what was reviewed.
 */

const WORKSPACE = "workspace.tgz";

const GLUE_LAKE = "npx --no-install glue-lake";
const TERRAFORM = 'terraform -chdir="cdktf.out/stacks/$LAKE_STACK"';

const EXTRACT = `tar -xzf ${WORKSPACE} && rm ${WORKSPACE}`;
const ARCHIVE = `packed=$(mktemp) && tar -czf "$packed" --exclude=./node_modules --exclude=.terraform . && mv "$packed" ${WORKSPACE}`;

const INSTALL_TERRAFORM = `command -v terraform || {
  tools=$(mktemp -d) && release="terraform_$LAKE_TERRAFORM" &&
  (cd "$tools" &&
    for file in linux_amd64.zip SHA256SUMS; do
      curl -fsSLO "https://releases.hashicorp.com/terraform/$LAKE_TERRAFORM/$release"_"$file" || exit
    done &&
    sha256sum --check --ignore-missing "$release"_SHA256SUMS && unzip -q "$release"_linux_amd64.zip terraform) &&
  export PATH="$tools:$PATH"
}`;

/** The role is assumed through a profile, so that the SDKs renew its session in a long apply. */
const ASSUME_ROLE = `export AWS_CONFIG_FILE=$(mktemp) AWS_PROFILE=lake AWS_REGION="$LAKE_REGION" AWS_DEFAULT_REGION="$LAKE_REGION" &&
printf '[profile lake]\\nrole_arn = %s\\ncredential_source = EcsContainer\\n' "$LAKE_ROLE" > "$AWS_CONFIG_FILE"`;

/** A build's disk is thrown away, and with it would go the record of every bucket. */
const REFUSE_LOCAL_STATE = `node -e '
  const { backend, cloud } = require("./cdktf.out/stacks/" + process.env.LAKE_STACK + "/cdk.tf.json").terraform;
  if (cloud || (backend && !backend.local)) process.exit();
  console.error("error: the stack keeps its state in a local file, which a build would lose. Give it a backend.");
  process.exit(1);'`;

/** Only a danger, which is status 1 with a verdict, can be accepted, and only for the commit that was named. */
const REVIEW = `${GLUE_LAKE} review-plan plan.json || {
  { ${GLUE_LAKE} review-plan plan.json --json || true; } | grep -q '"verdict": "danger"' &&
  echo "To apply this all the same, start the pipeline with ACCEPT_DANGERS=$LAKE_COMMIT" &&
  [ -n "$LAKE_COMMIT" ] && [ "$LAKE_ACCEPT_DANGERS" = "$LAKE_COMMIT" ]
}`;

/** Writes the stack's outputs that name a lake to lakes.txt. */
const LIST_LAKES = `${TERRAFORM} output -json | node -e '
  const outputs = Object.entries(JSON.parse(require("fs").readFileSync(0, "utf8")));
  const lakes = outputs.filter(([name, { value }]) => /_uri_[0-9A-F]{8}$/.test(name) && /^s3:..[a-z0-9.-]+$/.test(value));
  for (const [, { value }] of lakes) console.log(value);' > lakes.txt`;

/** With no case, the command still has Spark analyse each product. With no product either, it would fail. */
const TEST = `if [ -d "$LAKE_CONFIG/tests" ] ||
  (cd "$LAKE_CONFIG" && find . -path './products/*.sql' -o -path './products/*.py' -o -name 'spark-*.sql' | grep -q .)
then ${GLUE_LAKE} test -- "$LAKE_CONFIG"; fi`;

/** The diff never fails the pipeline. A change that needs a new secret or version cannot be tried before its deploy. */
const DIFF = `xargs -r -n 1 ${GLUE_LAKE} diff --config "$LAKE_CONFIG" --format markdown \\
  --from "$(date -u -d '7 days ago' +%F)" --to "$(date -u -d yesterday +%F)" --lake < lakes.txt ||
  echo "The diff is not complete. That does not stop the deploy."`;

export const COMMANDS = {
  build: ["npm ci", `${GLUE_LAKE} validate -- "$LAKE_CONFIG"`, TEST, "npm run synth", ARCHIVE],
  plan: [
    EXTRACT,
    REFUSE_LOCAL_STATE,
    "npm ci",
    INSTALL_TERRAFORM,
    ASSUME_ROLE,
    `${TERRAFORM} init -input=false`,
    // The role may only read, so it takes no lock. Terraform refuses to apply a plan whose state has moved on.
    `${TERRAFORM} plan -input=false -lock=false -out=lake.tfplan`,
    `${TERRAFORM} show -json lake.tfplan > plan.json`,
    REVIEW,
    LIST_LAKES,
    ARCHIVE,
  ],
  diff: [EXTRACT, "npm ci", ASSUME_ROLE, DIFF],
  apply: [
    EXTRACT,
    INSTALL_TERRAFORM,
    ASSUME_ROLE,
    `${TERRAFORM} init -input=false -lockfile=readonly`,
    `${TERRAFORM} apply -input=false lake.tfplan`,
    LIST_LAKES,
    ARCHIVE,
  ],
  selftest: [
    EXTRACT,
    '[ -s lakes.txt ] || { echo "error: no output of the stack names a lake" >&2; false; }',
    "npm ci",
    ASSUME_ROLE,
    `xargs -n 1 ${GLUE_LAKE} selftest --yes --lake < lakes.txt`,
  ],
} as const;

export type BuildAction = keyof typeof COMMANDS;

/** JSON is YAML. CodeBuild runs the commands in one shell, and stops at the first that fails. */
export function buildspecOf(action: BuildAction): string {
  const runtimes = action === "build" ? { nodejs: 22, python: "3.12", java: "corretto17" } : { nodejs: 22 };
  return JSON.stringify({
    version: "0.2",
    env: { shell: "bash", variables: { TF_IN_AUTOMATION: "true", CHECKPOINT_DISABLE: "1" } },
    phases: { install: { "runtime-versions": runtimes }, build: { commands: COMMANDS[action] } },
    ...(COMMANDS[action].at(-1) === ARCHIVE && { artifacts: { files: [WORKSPACE] } }),
  });
}
