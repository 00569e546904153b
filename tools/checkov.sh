#!/usr/bin/env bash
# Runs checkov on the synthesized stacks. It is apart from the tests because checkov takes a minute to install.
# The checks that are skipped, and why, are in tools/checkov.yaml.
set -euo pipefail
cd "$(dirname "$0")/.."

version=3.4.5
venv=${XDG_CACHE_HOME:-$HOME/.cache}/glue-lake/checkov-$version
if [ ! -e "$venv/ready" ]; then
  python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet "checkov==$version"
  touch "$venv/ready"
fi

npm run --silent synth
npx tsx examples/platform/app.ts
CKV_SKIP_PACKAGE_UPDATE_CHECK=true exec "$venv/bin/checkov" --directory cdktf.out/stacks --config-file tools/checkov.yaml "$@"
