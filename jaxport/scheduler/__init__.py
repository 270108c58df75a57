"""Runs a verb's list of jobs, each a seed, a window and a setting. Start reading at `main_loop`.

1. Group. `jobs` puts together the jobs that can share a compiled program, and so a batch.
2. Plan. `footprint` estimates the bytes, `memory_plan` finds how many jobs fit at a time, `load_balancing`
   divides them among threads and hosts, and `rounds` cuts a group into rounds of batches.
3. Take each round through a `pipeline`. Its `workers` call the `programs` on each batch, as compiled by
   `program_cache`.
4. Collect the `finished_jobs`, and save a `checkpoint` now and then.

`machine/` tells what devices, cores, memory and other hosts there are.
"""
