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


def add_noise(banks: Banks, sd: float, spacing: float, points: int, edge: float) -> Banks:
    """Add normal noise to each bank. The result lies on a lattice with a cell's edge at `edge`.

    Mass and mean are kept exactly, and so is the variance while `sd` is over half the spacing.
    """
    if sd == 0:
        return banks
    # As an argument, because numba's cache would miss an edit to another file's constant.
    return Banks(*_add_noise(*banks, sd, spacing, points, edge, REACH))


@kernel
def _add_noise(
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
    # Banks are binned at nodes up to a third of `sd` apart, and spread from there.
    apart = max(1, int(sd / spacing / 3))
    variance = max((sd / spacing) ** 2 - apart**2 / 4, 0.0)
    reach = int(sds * math.sqrt(variance)) + 1
    first_bin = edge + (math.floor((low - edge) / spacing) - apart - 0.5) * spacing
    bins = int((high - first_bin) / (apart * spacing)) + 3
    size = bins * apart + 2 * reach
    binned, gaussian, mass, place = np.zeros(bins), np.zeros(size), np.zeros(size), np.zeros(size)

    for i in range(len(banks)):  # a quadratic B-spline, whose variance is a quarter wherever it is
        at = (banks[i] - first_bin) / (apart * spacing)
        cell = int(at + 0.5)
        off = at - cell
        binned[cell - 1] += weights[i] * (0.5 - off) * (0.5 - off) / 2
        binned[cell] += weights[i] * (0.75 - off * off)
        binned[cell + 1] += weights[i] * (0.5 + off) * (0.5 + off) / 2

    total = 0.0
    for node in range(2 * reach + 1):
        away = abs(node - reach)
        if variance > 0.8:
            gaussian[node] = math.exp(-away * away / (2 * variance))
        else:  # too narrow to be sampled
            gaussian[node] = 1 - variance if away == 0 else variance / 2 * (away == 1)
        total += gaussian[node]

    for cell in range(bins):
        share, target = binned[cell] / total, mass[cell * apart :]
        for node in range(2 * reach + 1):
            target[node] += share * gaussian[node]

    count = 0
    for node in range(size):
        if mass[node] > _NEGLIGIBLE:
            place[count], mass[count] = first_bin + (node - reach) * spacing, mass[node]
            count += 1
    return place[:count], mass[:count]
