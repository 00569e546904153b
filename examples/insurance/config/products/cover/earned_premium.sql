/*---
description: The premium that each line of business earns in each month
partition_by: [earned_year]
---*/
-- A policy earns in the months that it covers, not on the day that it was delivered, so this is built whole.
SELECT
  line,
  month_start,
  count(DISTINCT policy) AS policies,
  sum(earned_premium) AS earned_premium,
  year(month_start) AS earned_year
FROM cover.policies
GROUP BY line, month_start
