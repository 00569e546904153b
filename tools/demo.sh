#!/usr/bin/env bash
# The main job on the retail example: load three days, correct one, reprocess it, and query the result.
set -euo pipefail
cd "$(dirname "$0")/.."
export GLUE_LAKE=demo-lake
example=examples/retail

run() {
  printf '\n$ %s\n' "$*"
  node "dist/scripts/$1.js" "${@:2}"
}

rm -rf demo-lake
run glue-lake init demo-lake --config "$example/config"
for file in "$example"/data/*.csv; do
  run glue-lake load "$file" --table Shop.Orders --date "$(basename "$file" .csv)" --no-build
done
run glue-lake reprocess --stale --yes

run glue-lake load "$example/corrections/2026-01-31.csv" --table Shop.Orders --date 2026-01-31 --no-build
run glue-lake status
run reprocess-partition shop.orders --date 2026-01-31 --yes
run glue-lake query "select * from shop_consume.monthly_revenue order by all"
