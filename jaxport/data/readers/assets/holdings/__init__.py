"""Read statements of what an investor or a fund owns, so that every amount counts once."""
