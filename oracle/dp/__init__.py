"""Dynamic programming: backward induction on adaptive grids, and its error."""
