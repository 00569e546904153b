"""The stage that reads a plan's collect files into mapped, typed rows. Its entry point is `batches.open_inputs`."""
