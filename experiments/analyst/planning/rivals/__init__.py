"""Simpler ways to act, and the race in which the plan must beat them."""
