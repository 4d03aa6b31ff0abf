"""What decisions lose against the optimum, step by step."""
