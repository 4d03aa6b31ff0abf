"""The expectation operator of a firm with exponential utility.

    W = (β/θ)·log E exp(θ·F),    θ per dollar of the next step

Certainty equivalents over independent shocks nest, so the noise is applied one direction at a time.
"""

import math

import numpy as np

from oracle.dp.adaptive_fit import merged
from oracle.dp.expectation import Noise, expectation, set_outer_slopes
from oracle.dp.quadrature import LINEAR_TILT, gauss_hermite, quadrature
from oracle.dp.threads import ThreadPool
from oracle.dp.tolerance import AccuracyError
from oracle.kernels.records import Surface
from oracle.kernels.risk import Quadrature, along_lines, at_points, by_panels

MAX_TILT = 100.0  # standard deviations
_LEAST_TILT = 5e-8  # below this the premium is less than the logarithm's rounding
_TILT_GROUPS = 4.0, LINEAR_TILT
_MILD_CORRELATION = 0.3
_BANK, _PRICE = range(2)


class AversionError(AccuracyError):
    """The aversion to risk is at least `excess` times too strong. `limit` would do, if known."""

    def __init__(self, message: str, excess: float = 1.0, limit: float | None = None) -> None:
        super().__init__(message, field="risk_aversion")
        self.excess = excess
        self.limit = limit


def tilts(after: Surface, noise: Noise, aversion: float) -> tuple[float, float]:
    """How many standard deviations the weight exp(θ·F) can move each state's noise."""
    slopes = after.table[0::2, 1::2], after.table[1::2, 0::2]
    bank, price = (
        aversion * sd * float(np.abs(s).max()) for sd, s in zip(noise, slopes, strict=False)
    )
    if not max(bank, price) <= MAX_TILT:
        raise AversionError(
            "risk_aversion is too strong to solve: this firm would plan for shocks of "
            f"{max(bank, price):,.0f} standard deviations in one step, and the limit is "
            f"{MAX_TILT:g}. Lower risk_aversion, which is per dollar",
            excess=max(bank, price) / MAX_TILT if math.isfinite(bank + price) else 1.0,
        )
    return bank, price


def certainty_equivalent(
    after: Surface,
    noise: Noise,
    aversion: float,
    discount: float,
    tolerance: float,
    pool: ThreadPool,
    out: Surface,
) -> None:
    """Fill the table of `out` with W, on its knots. The arguments are as for `expectation`."""
    bank_tilt, price_tilt = tilts(after, noise, aversion)
    if max(bank_tilt, price_tilt) < _LEAST_TILT:
        expectation(after, noise, discount, tolerance, pool, out)
        return
    bank_sd, price_sd, correlation = noise
    shocks, surface = _Shocks(aversion, tolerance, pool), _with_first_cell(after, bank_sd)
    if abs(correlation) <= _MILD_CORRELATION:
        # The two axes' own noise leaves the surface smooth across the little that they share.
        own, shared = math.sqrt(1 - abs(correlation)), math.sqrt(abs(correlation))
        surface = shocks.along(_PRICE, surface, own * price_sd, out.price)
        surface = shocks.along(_BANK, surface, own * bank_sd, out.bank)
        if correlation:
            diagonal = shared * bank_sd, math.copysign(shared * price_sd, correlation)
            points = math.ceil(1 + 9 * shared * max(1 / own, bank_tilt + price_tilt))
            surface = shocks.by_gauss_hermite(surface, diagonal, points)
    else:
        own_sd = price_sd * math.sqrt(max(1 - correlation**2, 0.0))
        if own_sd > 1e-6 * price_sd:
            knots = _knots_for(surface.price, out.price, own_sd)
            surface = shocks.along(_PRICE, surface, own_sd, knots)
        tilt = bank_tilt + price_tilt
        surface = shocks.by_panels(
            surface, (bank_sd, correlation * price_sd), (tilt, tilt), *out[:2]
        )
    table = np.multiply(surface.table, discount, out=out.table)
    if not np.isfinite(table).all():
        raise AversionError(
            "risk_aversion is too strong to solve: its exponentials overflow. Lower it"
        )
    set_outer_slopes(table, discount * after.table[0, 1])


class _Shocks:
    """Each method gives the certainty equivalent of a surface over one normal shock."""

    def __init__(self, aversion: float, tolerance: float, pool: ThreadPool) -> None:
        self._aversion, self._tolerance, self._pool = aversion, tolerance, pool

    def along(self, axis: int, surface: Surface, sd: float, targets: np.ndarray) -> Surface:
        """A shock along one axis, whose knots become `targets`."""
        out = Surface.empty(
            *((targets, surface.price) if axis == _BANK else (surface.bank, targets))
        )
        if not sd:
            expectation(surface, Noise(0.0, 0.0, 0.0), 1.0, self._tolerance, self._pool, out)
            return out
        lines, result = (t.T if axis == _PRICE else t for t in (surface.table, out.table))
        slopes = self._aversion * sd * lines[0::2, 1::2]
        down, up = np.maximum(-slopes.min(axis=1), 0.0), np.maximum(slopes.max(axis=1), 0.0)
        # Lines that tilt alike share a rule, so that a few steep ones do not slow the others.
        groups = np.searchsorted(_TILT_GROUPS, np.maximum(down, up))
        for group in np.unique(groups):
            chosen = groups == group
            bounds = down[chosen].max(), max(up[chosen].max(), _LEAST_TILT)
            precision = self._tolerance * self._aversion / max(bounds)
            rule = quadrature(surface[axis], targets, sd, bounds, float(axis == _BANK), precision)
            rows = slice(None) if chosen.all() else chosen.repeat(2)
            result[rows] = self._by_rule(lines[rows], rule)
        return out

    def by_gauss_hermite(
        self, surface: Surface, noise: tuple[float, float], points: int
    ) -> Surface:
        """A shock that is small beside the surface's features."""
        if points > 24:
            return self.by_panels(surface, noise, (points / 8, points / 8), *surface[:2])
        out, rule = Surface.empty(*surface[:2]), gauss_hermite(points)
        size = len(out.price), len(out.bank) * points / 2
        self._pool.run(at_points, *size, surface, noise, rule, self._aversion, out)
        return out

    def by_panels(
        self,
        surface: Surface,
        noise: tuple[float, float],
        tilts: tuple[float, float],
        bank: np.ndarray,
        price: np.ndarray,
    ) -> Surface:
        """A shock of any size and direction, by composite Gauss–Legendre quadrature."""
        out = Surface.empty(bank, price)
        self._pool.run(
            by_panels, len(price), 40 * len(bank), surface, noise, tilts, self._aversion, out
        )
        return out

    def _by_rule(self, lines: np.ndarray, rule: Quadrature) -> np.ndarray:
        padded = np.zeros((len(lines), lines.shape[1] + 4))
        padded[:, 2:-2] = lines
        out, size = np.empty((len(lines), 2 * len(rule.first))), rule.offsets[-1] / 20
        self._pool.run(along_lines, len(lines) // 2, size, padded, rule, self._aversion, out)
        return out


def _with_first_cell(surface: Surface, width: float) -> Surface:
    """A deadline's kink may be the first two knots. Quadrature needs a cell below them."""
    bank, price, table = surface
    if bank[1] > bank[0]:
        return surface
    width, below = max(width, 1.0, 1e-3 * abs(bank[0])), table[:, :2].copy()
    below[:, 0] -= width * below[:, 1]
    return Surface(np.append(bank[0] - width, bank), price, np.hstack([below, table]))


def _knots_for(knots: np.ndarray, targets: np.ndarray, sd: float) -> np.ndarray:
    """Price knots for a surface between V and W, once noise of `sd` has rounded V's bounds."""
    bounds = np.add.outer(knots[[0, -1]], sd * np.linspace(-6, 6, 49)).ravel()
    return merged((bounds, sd / 8), (knots, sd / 8), (targets, sd / 8))
