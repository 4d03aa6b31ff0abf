"""From a firm's histories, its state's rules and its role to a market."""
