"""A map of what the optimal firm is doing, over time and bank."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from experiments.paper.study import Study
from experiments.reports import style
from experiments.reports.page import Plot, Section
from experiments.reports.style import panels, styled
from oracle import Solution
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import scaling_of

AT_LIMIT, BALANCING, BANKING, SHUT_DOWN, SURPLUS = range(5)
_LOOKS = {
    "Buying at the limit": style.VERMILION,
    "Balancing": style.YELLOW,
    "Banking for later": style.SKY,
    "Shut down": style.BLUE,
    "Surplus, at baseline": style.GREY,
}


def regime(solution: Solution, step: int, bank: np.ndarray, price: float) -> np.ndarray:
    market, schedule = solution.market, schedule_of(solution.market)
    generation, trading = solution(step, bank, price)
    shadow_price = solution.marginal_value(step, bank, price)
    years, baseline = schedule.steps_left[step] * market.dt, schedule.baseline[step]
    output = schedule.left_in_period(schedule.baseline)[step] * market.dt
    spare = (
        bank
        + output
        + (generation - baseline + trading) * years
        - schedule.requirement[schedule.period[step]]
    )
    noise = np.sqrt(schedule.left_in_period(schedule.bank_sd**2 + schedule.requirement_sd**2)[step])
    safe = spare > 3 * noise + 0.01 * scaling_of(market).bank_unit
    penalty = schedule.penalty_at[step] * np.exp(-market.discount_rate * years)
    idle, worthless = generation < baseline / 2, shadow_price < 0.01 * penalty
    return np.select(
        [idle, safe & worthless, safe, shadow_price > 0.99 * penalty],
        [SHUT_DOWN, SURPLUS, BANKING, AT_LIMIT],
        BALANCING,
    )


@styled
def regimes(study: Study) -> Section:
    figure, (axes,) = panels(1, 2, height=3.8, width_ratios=[1, 2])
    for panel, market in zip(axes, (study.single, study.multi), strict=True):
        low, high = study.bank_unit * np.array([-0.5, 1.6 + 0.4 * market.periods])
        bank, solution = np.linspace(low, high, 800), study.solve(market)
        prices = np.minimum(study.price, schedule_of(market).cap)
        kinds = [regime(solution, step, bank, price) for step, price in enumerate(prices)]
        panel.imshow(
            np.transpose(kinds),
            ListedColormap(list(_LOOKS.values())),
            vmin=-0.5,
            vmax=len(_LOOKS) - 0.5,
            extent=(0, market.steps * market.dt, low, high),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        title = "One period" if market.periods == 1 else f"{market.periods} periods"
        panel.set(xlabel=style.TIME, ylabel=style.BANK, title=title)
        panel.grid(visible=False)
    patches = [Patch(color=colour, label=label) for label, colour in _LOOKS.items()]
    figure.legend(handles=patches, loc="outside upper center", ncols=len(patches))
    text = (
        "At the limit, an SREC is worth over 99% of the penalty. A balancing firm is heading for "
        "the requirement. A banking firm is heading for three standard deviations of noise "
        "above it, and still values an SREC. One that has no use for more shuts down, unless "
        "generating can no longer harm its sales."
    )
    caption = f"The optimal firm's regime at a price of ${study.price:.0f}."
    return Section("The regimes", [text, Plot("regimes", figure, caption)])
