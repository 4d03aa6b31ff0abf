"""Running other libraries' policies, just as their authors ran them."""
