#!/usr/bin/env bash
# Runs the job's tests on the versions that Glue 5.1 has. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
tools/python-env.sh .venv-glue-5.1 -r glue-scripts/requirements.txt -r glue-scripts/requirements-test.txt \
  pyspark==3.5.6 pandas==2.3.3 pyarrow==22.0.0 numpy==1.26.4 setuptools==80.9.0
exec .venv-glue-5.1/bin/python -m pytest -q "$@"
