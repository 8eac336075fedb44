"""One SQP least-squares solve from one point. Knows nothing of starts or Dask."""
