"""Time, memory and kernel launches."""
