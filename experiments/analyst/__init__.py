"""From a firm's own data to a market, to advice, and to a replay of history."""
