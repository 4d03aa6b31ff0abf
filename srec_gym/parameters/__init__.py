"""What a market's fields may hold, and the file that stores them."""
