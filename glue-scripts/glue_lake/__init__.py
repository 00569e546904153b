"""The Spark side of a rebuild: turns the inputs that a plan names into new files, and reports what it wrote."""
