"""Least squares on hat functions whose knots follow the sample."""

from typing import NamedTuple

import numpy as np

_CURVATURE_PENALTY = 0.05  # a bend at a knot weighs as much as this many points
_SLOPE_PENALTY = 1e-6  # likewise a slope, which decides only where nothing else does

Rows = tuple[np.ndarray, np.ndarray]  # of a sparse design: each row's columns, and its entries


class Fit(NamedTuple):
    """Functions of the bank and the price: bilinear between the knots, and flat beyond them."""

    bank_knots: np.ndarray
    price_knots: np.ndarray
    values: np.ndarray  # (functions, bank knots, price knots)

    def __call__(self, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        corners, heights = _hats(self.bank_knots, self.price_knots, bank, price)
        table = self.values.reshape(len(self.values), -1)
        return (table.take(corners, axis=1) * heights).sum(axis=1)


def regress(
    bank: np.ndarray, price: np.ndarray, targets: np.ndarray, knots: tuple[int, int]
) -> Fit:
    """Fit each row of `targets`. A slight penalty on bends carries the fit over empty cells."""
    from scipy.linalg import solveh_banded

    axes = _knots(bank, knots[0]), _knots(price, knots[1])
    corners, heights = _hats(*axes, bank, price)
    nodes = np.arange(knots[0] * knots[1]).reshape(knots)
    bands = np.zeros((2 * knots[1] + 1, nodes.size))  # the normal equations' lower diagonals
    for columns, entries in (
        (corners, heights),
        *_roughness(nodes, axes[0]),
        *_roughness(nodes.T, axes[1]),
    ):
        for low, high in zip(*np.triu_indices(len(columns)), strict=True):
            products = np.bincount(columns[low], entries[low] * entries[high], nodes.size)
            bands[columns[high, 0] - columns[low, 0]] += products
    moments = [np.bincount(corners.ravel(), (heights * row).ravel(), nodes.size) for row in targets]
    values = solveh_banded(bands, np.transpose(moments), lower=True)
    return Fit(*axes, values.T.reshape(-1, *knots))


def locate(knots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and how far across it lies, from 0 to 1."""
    place = np.interp(points, knots, np.arange(len(knots)))
    cell = np.minimum(place.astype(np.intp), len(knots) - 2)
    return cell, place - cell


def _knots(sample: np.ndarray, count: int) -> np.ndarray:
    """Quantiles, closer in probability towards the tails, where they are far apart."""
    even = np.linspace(0, 1, count)
    levels = 0.3 * even + 0.7 * (1 - np.cos(np.pi * even)) / 2
    return np.interp(levels * (len(sample) - 1), np.arange(len(sample)), np.sort(sample))


def _hats(
    bank_knots: np.ndarray, price_knots: np.ndarray, bank: np.ndarray, price: np.ndarray
) -> Rows:
    """The four basis functions that reach each point, and their heights there."""
    row, down = locate(bank_knots, bank)
    column, across = locate(price_knots, price)
    width = len(price_knots)
    corners = row * width + column + np.array([[0], [1], [width], [width + 1]])
    heights = np.array([1 - down, down])[:, None] * np.array([1 - across, across])
    return corners, heights.reshape(4, -1)


def _roughness(nodes: np.ndarray, knots: np.ndarray) -> list[Rows]:
    """Rows of the regression that ask for no bend and no slope along the first axis."""
    share = np.repeat((knots[1:-1] - knots[:-2]) / (knots[2:] - knots[:-2]), nodes.shape[1])
    triples = np.reshape([nodes[:-2], nodes[1:-1], nodes[2:]], (3, -1))
    bends = np.array([1 - share, -np.ones_like(share), share])
    pairs = np.reshape([nodes[:-1], nodes[1:]], (2, -1))
    slopes = np.broadcast_to([[1.0], [-1.0]], pairs.shape)
    return [(triples, bends * _CURVATURE_PENALTY**0.5), (pairs, slopes * _SLOPE_PENALTY**0.5)]
