"""What happens on rows that no search saw."""
