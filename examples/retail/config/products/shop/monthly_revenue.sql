/*---
description: Revenue of each category, by month
by_month: true
---*/
-- Built by month, from the daily sums: a corrected day rebuilds one month, and reads no order again.
SELECT
  year, month, category,
  cast(sum(revenue) AS decimal(14, 2)) AS revenue
FROM shop_consume.daily_sales
GROUP BY year, month, category
