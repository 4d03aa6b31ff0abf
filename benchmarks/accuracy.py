"""The oracle's error on markets far from the paper's:  python benchmarks/accuracy.py"""

from typing import Any

import oracle
from experiments.reports.tables import Table, significant
from oracle.dp.error_estimate import gap_to_finer
from srec_gym import TASKS, Market

CALM = {"volatility": 0, "generation_noise": 0}
MARKETS: dict[str, dict[str, Any]] = {
    task: TASKS[task] for task in TASKS if "Random" not in task
} | {
    "No price noise": {"volatility": 0},
    "No generation noise": {"generation_noise": 0},
    "No noise": CALM,
    "No noise, no impact": CALM | {"generation_impact": 0, "trade_impact": 0},
    "Impact 0.5": {"generation_impact": 0.5, "trade_impact": 0.5},
    "Pure buyer": {"baseline": 0},
    "Pure seller": {"requirement": 0},
    "Utility, 300,000 SRECs due": {"requirement": 3e5, "baseline": 2.5e5, "generation_noise": 8e3}
    | {
        "generation_cost": 2e-3,
        "trading_cost": 5e-4,
        "generation_impact": 1e-5,
        "trade_impact": 5e-5,
    },
    "One step a period, 3 periods": {"steps_per_period": 1, "periods": 3},
    "365 steps": {"steps_per_period": 365},
    "15 periods of 12 steps": {"periods": 15, "steps_per_period": 12},
    "Penalty 100, then 400": {"periods": 2, "steps_per_period": 12, "penalty": [100, 400]}
    | {"initial_price": 80, "generation_noise": 2},
    "No short selling, 5% discount": {"short_selling": False, "discount_rate": 0.05},
}


def main() -> None:
    rows = []
    for name, fields in MARKETS.items():
        market = Market(**fields)
        solution = oracle.solve(market)
        gap = gap_to_finer(solution, 1.6, steps=20, states=5_000, seed=1)
        errors = oracle.default_tolerance(market), solution.error, gap
        rows.append(
            [
                name,
                f"{solution.nodes * 32 / 1e6:,.0f}",
                *(significant(x, 2) for x in errors),
            ]
        )
    print(
        Table(
            ["Market", "MB", "Tolerance ($)", "Stated error ($)", "Largest gap ($)"],
            rows,
        ).markdown()
    )


if __name__ == "__main__":
    main()
