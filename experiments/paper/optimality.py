"""The two sides of each optimality condition, along a path."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from experiments.paper.study import Study
from experiments.reports import style
from experiments.reports.page import Plot, Section
from experiments.reports.style import legend, panels, styled
from oracle import Solution
from srec_gym.dynamics import post_decision
from srec_gym.model.costs import Curve
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import simulate


class Conditions(NamedTuple):
    """Dollars per SREC, at each step of a path. A benefit comes from simulation alone."""

    trading_cost: np.ndarray  # S + γ·Γ, with the paper's costs
    trading_benefit: np.ndarray  # P·Prob(shortfall) − η·E[later purchases]
    generation_cost: np.ndarray  # ζ·max(g − h, 0), likewise
    generation_benefit: np.ndarray  # max(P·Prob(shortfall) + ψ·E[later purchases], 0)


def conditions(solution: Solution, seed: int, branches: int = 2_000) -> Conditions:
    """Follow one optimal path of a one-period market, and branch into many at each step."""
    market, schedule = solution.market, schedule_of(solution.market)
    path, last = simulate(market, solution, 1, seed), schedule.terms[-1]
    generating, trades = last.costs
    rows = []
    for step in range(market.steps):
        bank, price = path.bank[0, step], path.price[0, step]
        branch = simulate(
            market, solution, branches, seed + 1 + step, step=step, bank=bank, price=price
        )
        # The last step's noise has a closed form, which steadies the probability.
        rates = branch.generation[:, -1], branch.trading[:, -1]
        closing, _ = post_decision(last, branch.bank[:, -2], branch.price[:, -2], *rates)
        spread = max(math.hypot(last.bank_sd, last.requirement_sd), 1e-100)
        discounts = schedule.discount[step:] / schedule.discount[step]
        penalty = last.penalty * discounts[-1] * ndtr((last.due - closing) / spread).mean()
        reversion = (1 - schedule.pull) ** np.arange(len(discounts) - 1)
        bought = branch.trading[:, 1:]
        outlay = bought + trades.cost(bought, 1.0) - trades.cost(bought, 0.0)  # with commission
        later = (outlay @ (reversion * discounts[1:])).mean() * market.dt
        buying = penalty - market.trade_impact * later
        producing = max(penalty + market.generation_impact * later, 0)
        extra = max(path.generation[0, step] - schedule.baseline[step], 0)
        rows.append(
            (
                price + _marginal(trades, path.trading[0, step], price, buying - price),
                buying,
                _marginal(generating, extra, price, producing),
                producing,
            )
        )
    return Conditions(*np.transpose(rows))


def _marginal(curve: Curve, rate: float, price: float, benefit: float) -> float:
    """At a fee's jump or a limit the marginal cost is a range: the point nearest the benefit."""
    slack = 1e-9 * abs(rate)  # a rate that rounding left just short of a limit is at it
    below = curve.marginal(max(rate - slack, curve.low), price)[0]
    above = curve.marginal(min(rate + slack, curve.high), price)[1]
    return float(np.clip(benefit, below, above))


@styled
def optimality(study: Study) -> Section:
    if study.market.risk_aversion:
        text = "The paper's conditions are those of a risk-neutral firm, and this one is not."
        return Section("The optimality conditions", [text])
    sides = conditions(study.solve(study.single), study.seed, min(study.paths, 4_000))
    times = np.arange(study.single.steps) * study.single.dt
    figure, (axes,) = panels(1, 2, height=3.3)
    for panel, title, (cost, benefit) in zip(
        axes, ("Trading", "Generation"), (sides[:2], sides[2:]), strict=True
    ):
        panel.plot(times, cost, label="Marginal cost, from the solver's rates")
        panel.plot(
            times,
            benefit,
            "o",
            color=style.VERMILION,
            markersize=3.5,
            label="Marginal benefit, from simulation",
        )
        panel.set(title=title, xlabel=style.TIME, ylabel="Dollars per SREC")
    text = (
        "The paper's proposition sets each marginal cost equal to its benefit. For trading, "
        "S + γΓ = P·Prob(shortfall) − η·E[later purchases]. For generation, "
        "ζ(g − h) = P·Prob(shortfall) + ψ·E[later purchases]. The proof divides the second by γ, "
        "where it should be ζ. The conditions assume generation noise, free short selling and "
        "a price away from its bounds. Where a fee or a limit makes the marginal cost a range, "
        "the line shows the point of it that is nearest to the benefit."
    )
    caption = "Both sides along the sample path. Each dot averages fresh paths from that state."
    return Section("The optimality conditions", [text, Plot("optimality", legend(figure), caption)])
