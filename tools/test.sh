#!/usr/bin/env bash
# usage: tools/test.sh [quick|slow]
# Runs one tier of the tests in two lanes, one for each core, and ends with one line that counts them.
set -euo pipefail
cd "$(dirname "$0")/.."
tier=${1:-quick}
results=.results/$tier
tools/python-env.sh .venv -r glue-scripts/requirements-dev.txt
npm run --silent build
rm -rf "$results"
mkdir -p "$results"

pytest() { .venv/bin/python -m pytest -q --junitxml "$results/pytest.xml" "$@"; }
jest() { npx jest --runInBand --json --outputFile "$results/jest-$1.json" "${@:2}"; }

# These tests need no Spark, and are in the second lane only so that both take about as long.
balance='/test/(api|rebuild/rollback)/'

quick_first() { jest first --selectProjects test --testPathIgnorePatterns "$balance"; }
quick_second() {
  local status=0
  pytest -m "not slow" || status=1
  jest second --selectProjects spark || status=1
  jest third --selectProjects test --testPathPatterns "$balance" || status=1
  return "$status"
}

slow_first() { jest first --selectProjects slow --shard 2/2; }
slow_second() {
  local status=0
  GLUE_LAKE_SEEDS=150 pytest -m "slow or seeded" || status=1
  jest second --selectProjects slow --shard 1/2 || status=1
  return "$status"
}

status=0
"${tier}_second" >"$results/second.log" 2>&1 &
second=$!
"${tier}_first" || status=1
wait "$second" || status=1
cat "$results/second.log"

node tools/count-results.mjs "$results" || status=1
exit "$status"
