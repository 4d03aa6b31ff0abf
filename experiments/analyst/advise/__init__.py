"""What a firm should do today, and what to expect from there."""
