"""What one cell says: a date, a number, a unit or a header's words."""
