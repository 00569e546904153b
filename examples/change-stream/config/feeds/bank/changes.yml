description: Debezium's events for the accounts table

input_spec:
  cdc: debezium

transform_spec:
  changetype:
    balance: decimal(12,2)

consume_spec:
  current_state: {table: accounts, keys: [id]}
  snapshots: {table: accounts_monthly, every: month, as_of: cdc_timestamp}
