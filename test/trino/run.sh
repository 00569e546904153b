#!/bin/sh
# Builds lakes through the AWS backend, with real Spark on moto, and reads them with Trino, which is Athena's engine.
#
#   npm run test:trino [-- JEST_ARGUMENTS...]
#
# Needs Maven, which fetches 1.4 GB into its own cache the first time, and Java 24 or later beside Spark's: set
# TRINO_JAVA_HOME if it is not in /usr/lib/jvm.
set -eu
TRINO_VERSION=476

cd "$(dirname "$0")/../.."
command -v mvn >/dev/null || { echo "This test needs Maven (mvn) to fetch Trino." >&2; exit 1; }
for home in "${TRINO_JAVA_HOME:-}" /usr/lib/jvm/*; do
  if grep -qsE '^JAVA_VERSION="(2[4-9]|[3-9][0-9])' "$home/release"; then
    export TRINO_JAVA="$home/bin/java"
    break
  fi
done
[ -n "${TRINO_JAVA:-}" ] || { echo "Trino needs Java 24 or later. Set TRINO_JAVA_HOME to its folder." >&2; exit 1; }
tools/python-env.sh .venv -r glue-scripts/requirements-dev.txt
npm run --silent build

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
maven() { mvn --batch-mode --quiet --file test/s3a/pom.xml "$@"; }
maven dependency:build-classpath -Dmdep.outputFile="$scratch/s3a"
for artifact in "trino-server-core:$TRINO_VERSION:tar.gz" "trino-hive:$TRINO_VERSION:zip" "trino-iceberg:$TRINO_VERSION:zip"; do
  maven dependency:copy -Dartifact="io.trino:$artifact" -DoutputDirectory="$scratch"
done
tar -xzf "$scratch"/*.tar.gz -C "$scratch"
export TRINO_HOME="$scratch/trino-server-core-$TRINO_VERSION"
rm -r "$TRINO_HOME"/plugin/*
for plugin in "$scratch"/*.zip; do .venv/bin/python -m zipfile --extract "$plugin" "$TRINO_HOME/plugin"; done

S3A_CLASS_PATH=$(cat "$scratch/s3a") npx jest --runInBand test/trino "$@"
