"""The tables of the consume tier: SQL products, current state and snapshots."""
