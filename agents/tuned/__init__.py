"""stable-baselines3's own PPO and SAC, with our tuning and behind `VecNormalizeByStep`."""
