#!/usr/bin/env bash
# Makes the folder $1 a Python environment that holds the remaining arguments (pip's), unless it already does.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$1
shift
wanted=$(echo "$@" | cat - glue-scripts/requirements*.txt | cksum)
if [ "$(cat "$folder/installed" 2>/dev/null)" != "$wanted" ]; then
  echo "Setting up $folder; this takes a minute or two" >&2
  python3 -m venv "$folder"
  "$folder/bin/python" -m pip install --quiet "$@"
  echo "$wanted" >"$folder/installed"
fi
