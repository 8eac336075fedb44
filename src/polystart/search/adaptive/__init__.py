"""The adaptive strategy: starts at many scales, and starts bred from the best ends so far."""
