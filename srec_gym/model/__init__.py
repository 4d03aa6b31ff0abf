"""The parts of a step's arithmetic: its terms, its costs, and the bank by vintage."""
