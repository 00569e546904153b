#!/usr/bin/env bash
# Installs the committed package outside the checkout, from a tarball and from a git URL, and uses it as a user would.
# Then it takes a new project through install, test and synth, and follows the tutorial word for word.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CHECKPOINT_DISABLE=1 GLUE_LAKE_SECRETS=$scratch/secrets

fail() {
  echo "FAILED: $1" >&2
  exit 1
}

pinned() {
  echo "$1@$(node -p "require('$checkout/package.json').devDependencies['$1']")"
}

check_command_line() {
  cp -r "$checkout/examples/retail" retail
  [ ! -e node_modules/cdktf ] && [ ! -e node_modules/@cdktf ] || fail "the optional peers were installed"
  { node -e 'require("cdktf-glue-lake")' 2>&1 || true; } | grep -q "npm install" || fail "no advice on the missing peers"
  npx glue-lake init lake --config retail/config
  npx glue-lake load retail/data/2026-01-30.csv --table Shop.Orders --date 2026-01-30 --lake lake
  local count="select count(*) as n from shop.orders" before
  before=$(npx glue-lake query "$count" --format csv --lake lake | tail -n 1)
  npx reprocess-partition shop.orders --date 2026-01-30 --yes --lake lake
  node --input-type=module -e '
    import { openLake } from "cdktf-glue-lake/lake";
    const lake = await openLake("lake");
    process.exitCode = (await lake.doctor()).healthy ? 0 : 1;' || fail "the library finds the lake unwell"
  [ "$before" -gt 0 ] || fail "no rows were loaded"
  [ "$(npx glue-lake query "$count" --format csv --lake lake | tail -n 1)" = "$before" ] || fail "the rows changed"
}

check_module() {
  npm install --silent "$(pinned cdktf)" "$(pinned @cdktf/provider-aws)" "$(pinned constructs)" \
    "$(pinned typescript)" "$(pinned @types/node)"
  cat >app.ts <<'APP'
import { AwsProvider } from "@cdktf/provider-aws/lib/provider";
import { App, TerraformStack } from "cdktf";
import { DataLake } from "cdktf-glue-lake";

const app = new App();
const stack = new TerraformStack(app, "prod");
new AwsProvider(stack, "aws", { region: "eu-west-1" });
new DataLake(stack, "lake", { name: "acme", environment: "prod", configDir: "./retail/config" });
app.synth();
APP
  npx tsc --strict --module node20 --skipLibCheck --types node app.ts
  node app.js
  grep -q aws_glue_job cdktf.out/stacks/prod/cdk.tf.json || fail "the stack has no Glue job"
}

check_project() {
  echo "== project"
  cd "$scratch/tarball"
  npx glue-lake init --project "$scratch/project"
  cd "$scratch/project"
  npm install --silent
  npm ci --silent
  npm test
  npx --no-install cdktf synth
  grep -q aws_glue_job cdktf.out/stacks/prod/cdk.tf.json || fail "the project's stack has no Glue job"
}

check_tutorial() {
  echo "== tutorial"
  mkdir "$scratch/tutorial"
  cp "$tarball" "$scratch/tutorial"
  "$checkout/node_modules/.bin/tsx" "$checkout/tools/tutorial.ts" "$scratch/tutorial"
}

check_install() {
  echo "== $1"
  mkdir "$scratch/$1"
  cd "$scratch/$1"
  npm init --yes >/dev/null
  npm install --silent "$2"
  check_command_line
  check_module
}

cd "$checkout"
tarball="$scratch/$(npm pack --silent --pack-destination "$scratch" | tail -n 1)"
contents=$(tar -tzf "$tarball")
for wanted in glue-scripts/build_table.py glue-scripts/glue_lake/job.py runbooks/reprocess-partition.md LICENSE; do
  grep -qx "package/$wanted" <<<"$contents" || fail "the tarball lacks $wanted"
done
! grep -v ^package/templates/ <<<"$contents" | grep -E '/tests?/|\.test\.|__pycache__' ||
  fail "the tarball holds tests or caches"

check_install tarball "$tarball"
check_install git "git+file://$checkout"
check_project
check_tutorial
echo "Both installs, the project and the tutorial work."
