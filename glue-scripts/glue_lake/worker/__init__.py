"""A job run: one Spark that builds plans as they come, several at once."""
