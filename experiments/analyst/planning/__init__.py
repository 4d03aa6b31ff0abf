"""A firm's position, the plan that it follows from there, and the futures that result."""
