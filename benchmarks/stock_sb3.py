"""Train stable-baselines3's PPO and SAC with no wrapper and no tuning, for the leaderboard.

    python benchmarks/stock_sb3.py

Each is then ranked as an outsider's would be. The budgets are small, because one env and SB3's
loop take about 30 times as long for an episode as `sb3-ppo` does.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO, SAC

import srec_gym  # noqa: F401 - registers the ids

TASK, SEEDS = "SREC-v0", 3
EPISODES = {PPO: 4_096, SAC: 200}


def main() -> None:
    torch.set_num_threads(1)
    for algorithm, episodes in EPISODES.items():
        folder, seconds = Path(f"runs/sb3-{algorithm.__name__.lower()}"), []
        folder.mkdir(parents=True, exist_ok=True)
        for seed in range(SEEDS):
            env, began = gym.make(TASK), time.process_time()
            model = algorithm("MlpPolicy", env, seed=seed, device="cpu")
            model.learn(episodes * env.unwrapped.market.steps).save(folder / f"{seed}.zip")
            seconds.append(time.process_time() - began)
        flags = f"--track model-free --episodes {episodes} --market {TASK} --seeds {SEEDS} --trust"
        flags += f" --cpu-seconds {statistics.median(seconds):.0f}"
        command = [sys.executable, "-m", "experiments", "rank", str(folder / "{seed}.zip")]
        name = f"Stock SB3 {algorithm.__name__}"
        subprocess.run([*command, *flags.split(), "--name", name, "--out", folder], check=True)


if __name__ == "__main__":
    main()
