"""Job files, and the way from a job to a problem."""
