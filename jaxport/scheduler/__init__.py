"""Runs many jobs, each one seed on one window. Start reading at `main_loop`, which takes these steps:

1. Plan. `footprint` estimates the bytes, `memory_plan` finds how many jobs fit at a time, `load_balancing`
   divides them among threads and hosts, and `rounds` cuts all jobs into rounds of batches.
2. Take each round through a `pipeline`. Its `workers` call the `programs` on each batch, as compiled by
   `program_cache`.
3. Collect the `finished_jobs`, and save a `checkpoint` now and then.
"""
