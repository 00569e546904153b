#!/usr/bin/env bash
# Runs every test, TypeScript and Python, and ends with one line that counts them.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/python-env.sh .venv -r glue-scripts/requirements-dev.txt
npm run --silent build
rm -rf .results
mkdir .results

# One core takes the tests that need Spark, one suite at a time, and the other takes the rest.
with_spark=($(grep -rlE --include='*.test.ts' 'useSpark\(|starts its own Spark' test))
spark_suites() {
  local status=0
  .venv/bin/python -m pytest -q --junitxml .results/pytest.xml || status=1
  npx jest --runInBand --json --outputFile .results/jest-spark.json "${with_spark[@]}" || status=1
  return "$status"
}

status=0
spark_suites >.results/spark.log 2>&1 &
spark=$!
npx jest --runInBand --json --outputFile .results/jest.json --testPathIgnorePatterns "${with_spark[@]}" || status=1
wait "$spark" || status=1
cat .results/spark.log

node tools/count-results.mjs || status=1
exit "$status"
