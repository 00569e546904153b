-- Built by day: a corrected day of orders rebuilds one partition of this table.
CREATE TABLE daily_sales AS
SELECT
  category,
  sum(quantity) AS items,
  sum(quantity * unit_price) AS revenue,
  year, month, day
FROM shop.orders
GROUP BY category, year, month, day
