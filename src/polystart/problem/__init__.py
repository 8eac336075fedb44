"""What is to be solved: callbacks, bounds, constraints and their validation."""
