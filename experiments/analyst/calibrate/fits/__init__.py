"""Statistics: from a history, or from expected prices, to the numbers of a market."""
