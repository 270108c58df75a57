"""Runs many jobs, each one seed on one window: batches, memory, compiled programs and checkpoints."""
