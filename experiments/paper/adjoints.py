"""The adjoints that least-squares Monte Carlo fits, beside the slopes of the oracle's value."""

import numpy as np
from matplotlib.figure import Figure

import agents
from agents.fbsde.policy import AdjointAgent
from experiments.paper.study import Study
from experiments.reports import style
from experiments.reports.page import Plot
from experiments.reports.style import legend, panels, styled
from experiments.reports.tables import Table, significant
from oracle import Solution
from srec_gym.errors import InputError
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import simulate

_NAMES = "y_b ($ per SREC in the bank)", "y_S ($ per $ of the price)"
_PATHS, _DRAWN = 1_000, 3


def adjoints_and_slopes(
    agent: AdjointAgent, solution: Solution, paths: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Along the agent's own paths, each as (bank and price, paths, steps)."""
    market = agent.market
    visited, steps = simulate(market, agent, paths, seed), np.arange(market.steps)
    bank, price, cap = visited.bank[:, :-1], visited.price[:, :-1], schedule_of(market).cap
    low, high = np.maximum(price - 1e-3 * cap, 0), np.minimum(price + 1e-3 * cap, cap)
    rise = solution.value(steps, bank, high) - solution.value(steps, bank, low)
    slopes = solution.marginal_value(steps, bank, price), rise / (high - low + 1e-300)
    return np.array(agent.adjoints(steps, bank, price)), np.array(slopes)


def fitted_adjoints(study: Study) -> list[str | Table | Plot]:
    if study.market.risk_aversion:
        return ["No adjoints were fitted: the paper's are those of a risk-neutral firm."]
    try:
        agent = agents.train("fbsde", study.single, study.seed % 2**32)
    except InputError as error:
        return [f"No adjoints were fitted: {error}."]
    assert isinstance(agent, AdjointAgent)
    paths = min(study.paths, _PATHS)
    fitted, slopes = adjoints_and_slopes(agent, study.solve(study.single), paths, study.seed + 1)
    rows = [
        {
            "adjoint": name.split()[0],
            "mean_size": np.abs(slope).mean(),
            "rms_error": np.sqrt((error**2).mean()),
            "error_99": np.quantile(error, 0.99),
            "largest_error": error.max(),
        }
        for name, slope, error in zip(_NAMES, slopes, np.abs(fitted - slopes), strict=True)
    ]
    study.tables["adjoints"] = rows
    text = (
        "The paper states the optimum as a forward-backward equation in two adjoints: the shadow "
        "price, y_b = P·Prob(shortfall), and the exposure to the price, y_S = −E[later "
        "purchases]. The fbsde agent fits them by least-squares Monte Carlo, without the oracle. "
        "They should equal the slopes of the oracle's value in the bank and in the price."
    ) + ("" if agent.settled else " On this market the fit did not settle.")
    table = Table(
        ["Adjoint", "Mean size", "R.m.s. error", "99th percentile", "Largest"],
        [
            [name, *map(significant, list(row.values())[1:])]
            for name, row in zip(_NAMES, rows, strict=True)
        ],
        f"The adjoints' errors over every step of {paths:,} of the agent's own paths.",
    )
    figure = _draw(np.arange(study.single.steps) * study.single.dt, fitted, slopes)
    return [text, table, Plot("adjoints", figure, "Both adjoints along a few of those paths.")]


@styled
def _draw(times: np.ndarray, fitted: np.ndarray, slopes: np.ndarray) -> Figure:
    figure, (axes,) = panels(1, 2, height=3.3)
    for panel, name, dots, lines in zip(axes, _NAMES, fitted, slopes, strict=True):
        panel.plot(times, lines[:_DRAWN].T, color=style.BLUE, label="The oracle's slope")
        panel.plot(times, dots[:_DRAWN].T, ".", color=style.VERMILION, label="The fitted adjoint")
        panel.set(xlabel=style.TIME, ylabel=name)
    return legend(figure)
