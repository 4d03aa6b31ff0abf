"""The work of `srec equilibrium`: an economy's price, its tables and its pages."""
