"""The commands that talk to a job service."""
