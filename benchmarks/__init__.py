"""Side-by-side measurements of polystart and its peers: `python -m benchmarks --help`."""
