"""The stage that runs the steps of `transform_spec`. Its entry point is `apply.apply_steps`."""
