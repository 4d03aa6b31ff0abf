"""The distribution of one kind's banks."""

import math
from typing import Any, NamedTuple

import numpy as np

from oracle.kernels.compilation import kernel
from oracle.many.polyline import REACH

_NEGLIGIBLE = 1e-14  # a share of the firms


class Banks(NamedTuple):
    """A share `weights[i]` of the firms holds `points[i]` SRECs."""

    points: np.ndarray
    weights: np.ndarray

    @property
    def mean(self) -> float:
        return float(self.weights @ self.points)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ (self.points - self.mean) ** 2)

    def quantile(self, share: Any) -> Any:
        """The bank that this share of the firms does not exceed, to within the points' spacing."""
        order = np.argsort(self.points)
        place = np.searchsorted(np.cumsum(self.weights[order]), share)
        return self.points[order][np.minimum(place, len(order) - 1)]


def scatter(banks: Banks, sd: float, spacing: float, points: int, edge: float) -> Banks:
    """Add normal noise to each bank. The result lies on a lattice with a cell's edge at `edge`.

    Mass and mean are kept exactly, and so is the variance while `sd` is over half the spacing.
    """
    if sd == 0:
        return banks
    # As an argument, because numba's cache would miss an edit to another file's constant.
    return Banks(*_scatter(*banks, sd, spacing, points, edge, REACH))


@kernel
def _scatter(
    banks: np.ndarray,
    weights: np.ndarray,
    sd: float,
    spacing: float,
    points: int,
    edge: float,
    sds: float,
) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.inf, -np.inf
    for bank in banks:
        low, high = min(low, bank), max(high, bank)
    # The last term keeps the nodes apart in floating point, and so every index in its array.
    spacing = max(spacing, (high - low + 2 * sds * sd) / points, 1e-13 * max(high, -low))
    # Banks gather at hubs, which are nodes up to a third of `sd` apart, and spread from there.
    apart = max(1, int(sd / spacing / 3))
    variance = max((sd / spacing) ** 2 - apart**2 / 4, 0.0)
    reach = int(sds * math.sqrt(variance)) + 1
    first_hub = edge + (math.floor((low - edge) / spacing) - apart - 0.5) * spacing
    hubs = int((high - first_hub) / (apart * spacing)) + 3
    size = hubs * apart + 2 * reach
    gathered, bell, mass, place = np.zeros(hubs), np.zeros(size), np.zeros(size), np.zeros(size)

    for i in range(len(banks)):  # a quadratic B-spline, whose variance is a quarter wherever it is
        at = (banks[i] - first_hub) / (apart * spacing)
        hub = int(at + 0.5)
        off = at - hub
        gathered[hub - 1] += weights[i] * (0.5 - off) * (0.5 - off) / 2
        gathered[hub] += weights[i] * (0.75 - off * off)
        gathered[hub + 1] += weights[i] * (0.5 + off) * (0.5 + off) / 2

    total = 0.0
    for node in range(2 * reach + 1):
        away = abs(node - reach)
        if variance > 0.8:
            bell[node] = math.exp(-away * away / (2 * variance))
        else:  # too narrow to be sampled
            bell[node] = 1 - variance if away == 0 else variance / 2 * (away == 1)
        total += bell[node]

    for hub in range(hubs):
        share, target = gathered[hub] / total, mass[hub * apart :]
        for node in range(2 * reach + 1):
            target[node] += share * bell[node]

    count = 0
    for node in range(size):
        if mass[node] > _NEGLIGIBLE:
            place[count], mass[count] = first_hub + (node - reach) * spacing, mass[node]
            count += 1
    return place[:count], mass[:count]
