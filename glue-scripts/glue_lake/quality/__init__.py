"""The stage that evaluates quality rules. Its entry point is `apply.apply_rules`."""
