"""An agent on markets unlike those it was tuned on:  python benchmarks/untuned.py [AGENT]"""

import sys

import numpy as np

import agents
import oracle
from experiments.reports.tables import Table, number, significant
from experiments.runner.scorer import SCORING_OFFSET
from srec_gym import Market
from srec_gym.rules import CertaintyEquivalent

SEEDS, PATHS = (0, 1, 2), 2_000
MARKETS = {
    "A utility: 40,000 SRECs a year, penalty $60, 2 years of 12 steps": Market(
        periods=2,
        steps_per_period=12,
        requirement=40_000,
        baseline=30_000,
        generation_noise=2_500,
        generation_cost=4e-3,
        trading_cost=2e-3,
        generation_impact=5e-5,
        trade_impact=5e-5,
        penalty=60,
        initial_price=35,
        volatility=6,
    ),
    "A small firm: 20 SRECs a year, penalty $480, 3 years of 26 steps": Market(
        periods=3,
        steps_per_period=26,
        requirement=20,
        baseline=24,
        generation_noise=2,
        generation_cost=60,
        trading_cost=25,
        generation_impact=0,
        trade_impact=0,
        penalty=480,
        initial_price=380,
        volatility=40,
    ),
    "A buyer: 3,000 SRECs a year, penalty $120, 1 year of 104 steps": Market(
        steps_per_period=104,
        requirement=3_000,
        baseline=1_800,
        generation_noise=200,
        generation_cost=0.09,
        trading_cost=0.03,
        generation_impact=1e-3,
        trade_impact=1e-3,
        penalty=120,
        initial_price=70,
        volatility=15,
    ),
}


def main() -> None:
    agent, rows = sys.argv[1] if len(sys.argv) > 1 else "sb3-ppo", []
    for name, market in MARKETS.items():
        best = oracle.solve(market)
        policies = [agents.train(agent, market, seed) for seed in SEEDS]
        rule, *learned = (
            oracle.evaluate(policy, best, PATHS, SCORING_OFFSET).regret
            for policy in (CertaintyEquivalent(market), *policies)
        )
        low, median, high = map(significant, np.quantile(learned, [0, 0.5, 1]))
        rows.append([name, number(best.optimum, 0), median, f"{low} to {high}", significant(rule)])
    header = ["Market", "Optimal profit", agent, "Range", "Certainty-equivalent"]
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
