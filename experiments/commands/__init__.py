"""The subcommands of `srec`: their flags, and what they print."""
