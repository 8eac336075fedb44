"""Showing a search and its result to people."""
