"""Stock stable-baselines3, with no wrapper and no tuning:  python examples/stock_sb3.py [STEPS]"""

import sys

from stable_baselines3 import PPO

import oracle
import srec_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
model = PPO("MlpPolicy", "SREC-v0", seed=0, device="cpu").learn(steps)
score = oracle.evaluate(model, oracle.solve(srec_gym.Market()))
print(f"regret: ${score.regret:,.0f}")
