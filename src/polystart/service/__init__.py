"""The HTTP job service."""
