/*---
description: Sales of each category, by the day of the order
by_day: true
event_time: ordered_at
---*/
-- Here year, month and day are those of ordered_at, however late its file came.
SELECT
  category,
  sum(quantity) AS items,
  sum(quantity * unit_price) AS revenue,
  year, month, day
FROM shop.orders
GROUP BY category, year, month, day
