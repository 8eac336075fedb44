"""What is to be solved, its validation, and the plain records that all packages share."""
