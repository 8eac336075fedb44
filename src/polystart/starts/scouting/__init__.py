"""Where a start runs, look around for a good point to begin at: calls cost less than solves."""
