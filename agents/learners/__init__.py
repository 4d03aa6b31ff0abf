"""The algorithms that the training loop drives."""
