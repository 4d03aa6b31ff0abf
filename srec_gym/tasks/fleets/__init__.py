"""A firm with many plants."""
