#!/usr/bin/env bash
# Runs every test, TypeScript and Python, and ends with one line that counts them.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/python-env.sh .venv -r glue-scripts/requirements-dev.txt
npm run --silent build
rm -rf .results
mkdir .results

# Each suite keeps about one core busy, so they run side by side.
status=0
.venv/bin/python -m pytest -q --junitxml .results/pytest.xml >.results/pytest.log 2>&1 &
pytest=$!
npx jest --runInBand --json --outputFile .results/jest.json || status=1
wait "$pytest" || status=1
cat .results/pytest.log

node tools/count-results.mjs || status=1
exit "$status"
