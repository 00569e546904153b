-- Built whole, but from the daily sums, so it never reads the orders again.
SELECT
  year, month, category,
  cast(sum(revenue) AS decimal(14, 2)) AS revenue
FROM shop_consume.daily_sales
GROUP BY year, month, category
