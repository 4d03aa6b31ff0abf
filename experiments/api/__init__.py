"""The analyst's public functions. Each checks its arguments, and its command only calls it."""
