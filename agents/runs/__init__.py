"""A training run's folder, log and checkpoint."""
