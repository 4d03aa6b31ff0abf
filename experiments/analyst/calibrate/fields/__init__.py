"""The fields that each source gives to a market: its files, its presets and its forward prices."""
