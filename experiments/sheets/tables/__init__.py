"""From a grid to dated records: its header, its columns and its series."""
