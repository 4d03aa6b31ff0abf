"""What a market's fields may hold, the file that stores them, and those of the env ids."""
