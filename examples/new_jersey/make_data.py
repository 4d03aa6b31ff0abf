"""Writes this folder's two SYNTHETIC histories. They describe no real firm or market."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

folder, rng = Path(__file__).parent, np.random.default_rng(0)
title = "SYNTHETIC DATA: simulated by make_data.py\n"

# Weekly prices: a random walk of $12 over a year, built backwards from $171.
days = [date(2023, 5, 26) + timedelta(weeks=week) for week in range(186)]
prices = 171 + np.append(0, rng.normal(0, 12 * (7 / 365.25) ** 0.5, len(days) - 1)).cumsum()[::-1]
rows = "".join(f"{day},{price:.2f}\n" for day, price in zip(days, prices, strict=True))
(folder / "prices.csv").write_text(f"{title}Date,Price ($/SREC)\n{rows}")

# Monthly output: 480 MWh a year with a peak in June, and noise of 15 MWh over a year.
months = np.arange(5, 47)
output = 40 * (1 + 0.4 * np.cos(2 * np.pi * (months - 5) / 12)) + rng.normal(0, 15 / 12**0.5, 42)
rows = "".join(
    f"{2023 + month // 12}-{month % 12 + 1:02},{1000 * mwh:.0f}\n"
    for month, mwh in zip(months, output, strict=True)
)
(folder / "generation.csv").write_text(f"{title}Month,Generation (kWh)\n{rows}")
