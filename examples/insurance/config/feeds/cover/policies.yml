description: One row for each calendar month of a policy

mapping:
  Policy Number: policy
  Holder: null
  Line: line
  Inception: starts_on
  Expiry: ends_on
  Written Premium: written_premium

transform_spec:
  date:
    - {field: starts_on, format: dd/MM/yyyy}
    - {field: ends_on, format: dd/MM/yyyy}
  currency:
    - field: written_premium
  expandpolicymonths:
    policy_effective_date: starts_on
    policy_expiration_date: ends_on
    policy_month_start_field: month_start
    policy_month_end_field: month_end
    policy_month_index: month_number
  earnedpremium:
    - field: earned_premium
      written_premium_list: [written_premium]
      policy_effective_date: starts_on
      policy_expiration_date: ends_on
      period_start_date: month_start
      period_end_date: month_end
      byday: true
      exact: true
