"""Seeded everyday problems in random units, and an independent check of their ends."""
