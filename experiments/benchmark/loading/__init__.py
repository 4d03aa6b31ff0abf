"""Loading what a user wrote or trained elsewhere."""
