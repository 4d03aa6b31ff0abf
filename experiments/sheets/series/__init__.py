"""From dated records to a history of prices or of generation."""
