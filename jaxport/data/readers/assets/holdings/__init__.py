"""Statements of what an investor or a fund owns, read so that every amount counts once."""
