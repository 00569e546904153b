description: One row for each line of an order

mapping:
  Order No: order_id
  Ordered At: ordered_at
  Customer Email: customer_email
  SKU: sku
  Qty: quantity
  Unit Price: unit_price
  Country: country

columns:
  order_id: The shop's own number, which the lines of one order share
  customer_email: A salted hash of the address

transform_spec:
  changetype:
    order_id: string
    ordered_at: timestamp
    quantity: int
    unit_price: decimal(10,2)
  lookup:
    - {field: category, source: sku, lookup: Category, nomatch: Other}
  hash: [customer_email]

rules:
  after_transform:
    warn_rules: ["ColumnValues 'unit_price' < 1000"]
    quarantine_rules: ["ColumnValues 'quantity' > 0"]
    halt_rules: ["IsComplete 'order_id'"]
