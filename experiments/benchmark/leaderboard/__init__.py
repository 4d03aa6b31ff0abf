"""Runs ranked over tasks and seeds: `srec benchmark` and `srec rank`."""
