"""The run directory: its records in SQLite, the journal that writes them, and loading."""
