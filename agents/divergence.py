"""Whether a run diverged, judged from the profits of its own training episodes."""

from collections.abc import Mapping, Sequence

import numpy as np

LOG_POINTS = 25
_SHARE_OF_GAIN = 0.1
_NOISE_WIDTHS = 9.0


def divergence(log: Sequence[Mapping[str, float]]) -> str | None:
    """What shows that the run ended far below its own best, or None if nothing does.

    Far is a tenth of all that it had gained, plus several times the noise between rows of the
    log. A short log tells the noise poorly, and so is allowed more.
    """
    rows = [row for row in log if "episode_profit" in row]
    if len(rows) < 4:
        return None
    profits = np.array([row["episode_profit"] for row in rows])
    best = int(profits.argmax())
    last = np.median(profits[-3:]) if best < len(rows) - 3 else profits[-1]
    # Only the better rows tell the noise, for a run that has diverged may swing widely.
    noise = np.median(np.abs(np.diff(profits[profits >= np.quantile(profits, 0.25)])))
    allowed = _SHARE_OF_GAIN * (profits[best] - profits[0]) + 1e-3 * np.abs(profits[best])
    allowed += _NOISE_WIDTHS * max(LOG_POINTS / len(rows), 1) * noise
    if profits[best] - last <= allowed:
        return None
    return (
        f"its training episodes earned {profits[best]:,.0f} dollars each at step "
        f"{rows[best]['steps']:,.0f}, but {last:,.0f} at the end"
    )
