"""Prints the fitted rule of `crates/expansion/src/contour.rs`, and its error at each order. It needs NumPy.

The rule is the sum of Re(w f(g)) over its nodes, and stands for the inverse transform of f in s = g^2 at time 1. Nodes
and weights are fitted by least squares to what waves are made of: g^b z^j exp(-gz) / (g^2 - p^2).
"""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

NODES = 8
# The furthest pole, which also bounds the drift.
REACH = 1.0
# A term counts this much less than the one before, and a Greek this much less than a value.
ORDER_WEIGHT = 0.3
GREEK_WEIGHT = 0.1

ORDERS = (0, 1, 2, 3, 4, 6, 8, 12)
DISTANCES = np.concatenate([[0, 0.05, 0.15, 0.3], np.arange(0.5, 8, 0.4), np.arange(8, 15, 1.0)])
POLES = REACH * np.array([0, 0.6, 1])
# The powers of g and z that each order has.
KINDS = [
    (b, j, n)
    for n in ORDERS
    for j in sorted({0, n // 2, n, 2 * n})
    for b in sorted({j - 2 * n, j - n, min(j, j - n + 1), j - n + 2})
]


def waves(g: Complexes) -> Complexes:
    """By kind, pole, distance and node."""
    plain = np.exp((REACH - g) * DISTANCES[:, None]) / (g * g - POLES[:, None, None] ** 2)
    return np.array([plain * g**b * DISTANCES[:, None] ** j for b, j, _ in KINDS])


def exact() -> Reals:
    """The inverse transforms, by a midpoint rule that is far finer than need be."""
    step = 0.05
    g = REACH + 1.2 + 1j * step * (np.arange(200, dtype=np.complex128) + 0.5)
    return np.asarray((waves(g) * np.exp(g * g) * g * 2 * step / np.pi).real.sum(axis=-1))


EXACT = exact()
SIZES = abs(EXACT).max(axis=(1, 2), keepdims=True)
IMPORTANCE = np.array([ORDER_WEIGHT**n * (GREEK_WEIGHT if b - j + n == 2 else 1) for b, j, n in KINDS])
SCALES = IMPORTANCE[:, None, None] / SIZES


def columns(g: Complexes) -> Complexes:
    return np.asarray((waves(g) * SCALES[..., None]).reshape(-1, NODES))


def parts(matrix: Complexes) -> Reals:
    """What the real and the imaginary parts of a vector multiply in Re(matrix @ vector)."""
    return np.hstack([matrix.real, -matrix.imag])


def joined(vector: Reals) -> Complexes:
    return np.asarray(vector[:NODES] + 1j * vector[NODES:])


def best_weights(g: Complexes) -> tuple[Complexes, Reals]:
    """The weights for these nodes, and the misses that are left."""
    matrix = parts(columns(g))
    wanted = (EXACT * SCALES).ravel()
    norms = np.linalg.norm(matrix, axis=0)
    weights = np.linalg.lstsq(matrix / norms, wanted, rcond=None)[0] / norms
    return joined(weights), matrix @ weights - wanted


def best_nodes() -> Complexes:
    """Levenberg-Marquardt with the weights projected out, from a midpoint rule, until no step helps."""
    g = REACH + 1.7 + 0.52j * (np.arange(NODES, dtype=np.complex128) + 0.5)
    damping = 1e-2
    while True:
        weights, misses = best_weights(g)
        size = np.linalg.norm(misses)
        above, below = (columns(np.asarray(g + shift)) for shift in (1e-5, -1e-5))
        slopes = parts((above - below) / 2e-5 * weights)
        basis = np.linalg.qr(parts(columns(g)))[0]
        for _ in range(2):
            slopes -= basis @ (basis.T @ slopes)
        left, values, right = np.linalg.svd(slopes, full_matrices=False)
        for _ in range(12):
            trial = g - joined(right.T @ (values / (values**2 + (damping * size) ** 2) * (left.T @ misses)))
            if np.linalg.norm(best_weights(trial)[1]) < size:
                g = trial
                damping /= 2
                break
            damping *= 3
        else:
            return np.asarray(g)


def main() -> None:
    g = best_nodes()
    weights, misses = best_weights(g)
    for row in (g.real, g.imag, weights.real, weights.imag):
        print(f"{row.tolist()},")
    worst = abs(misses.reshape(len(KINDS), -1)).max(axis=1) / IMPORTANCE
    for order in ORDERS:
        miss = max(miss for miss, kind in zip(worst, KINDS, strict=True) if kind[2] == order)
        print(f"// order {order}: {miss:.0e} of a wave's size")


if __name__ == "__main__":
    main()
