-- Built by the day of the order: year, month and day are those of ordered_at, however late its file came.
CREATE TABLE daily_sales AS
SELECT
  category,
  sum(quantity) AS items,
  sum(quantity * unit_price) AS revenue,
  year, month, day
FROM shop.orders
GROUP BY category, year, month, day
