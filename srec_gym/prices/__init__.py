"""What the dynamics imply for later prices."""
