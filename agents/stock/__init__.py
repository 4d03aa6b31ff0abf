"""stable-baselines3's own PPO and SAC on the model-free track, behind `VecNormalizeByStep`."""
