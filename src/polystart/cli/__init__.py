"""The `polystart` command."""
