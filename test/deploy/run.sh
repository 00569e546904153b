#!/usr/bin/env bash
# usage: npm run test:deploy [-- JEST_ARGUMENTS...]
# Deploys lakes with the real AWS provider to an emulator. CONTRIBUTING.md, under "Checks", says what it needs.
set -euo pipefail
cd "$(dirname "$0")/../.."
results=.results/deploy
tools/python-env.sh .venv -r glue-scripts/requirements-dev.txt
npm run --silent build
npx tsx test/deploy/mirror.ts registry
S3A_CLASS_PATH=$(test/s3a/class-path.sh)
export S3A_CLASS_PATH
rm -rf "$results"
mkdir -p "$results"

# More workers than cores, since the provider spends most of an apply waiting for S3's settings to settle.
status=0
npx jest "$@" --selectProjects deploy --maxWorkers 4 --testTimeout 1800000 --json --outputFile "$results/jest.json" || status=1
node tools/count-results.mjs "$results" || status=1
exit "$status"
