"""What the single, vector and stable-baselines3 envs are built from."""
