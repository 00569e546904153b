"""What the job runs on: the Spark session, storage, secrets and errors."""
