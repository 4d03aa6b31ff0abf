"""Choosing how fine a grid to solve on: for the whole market, or for one state."""
