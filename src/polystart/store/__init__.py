"""The run directory: checksummed records in SQLite. It knows nothing of what they mean."""
