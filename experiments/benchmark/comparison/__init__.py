"""Policies side by side with the optimum: `srec compare` and `srec evaluate`."""
