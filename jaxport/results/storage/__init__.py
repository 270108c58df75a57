"""Folders, atomic writes and the saved form of a result."""
