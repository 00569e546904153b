# For every hash and tokenize. A local lake gets this secret from `glue-lake init`, and one on AWS from main.ts.
salt:
  secret: lake-salt-{environment}
