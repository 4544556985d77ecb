"""A bound over all mode vectors for networks too large to search.

Let AP m receive with weight x_m and jam with weight 1 - x_m. The bound of each pair of a listener
and a UAV is then concave on the cube 0 <= x <= 1: the SINR at the APs is a Schur complement of a
matrix that is linear in x, and the listener's mean squared error is concave in her noise
covariance. So every tangent plane lies above it at all corners, and so does any average of the
pairs' planes. The optimisers below only choose the planes; the bound holds wherever they stop.
"""

import math

import numpy as np
from numpy.typing import NDArray

from oracles.search.bound_kernels import Model

Floats = NDArray[np.float64]


def relaxed_bound(model: Model) -> float:
    """A secrecy rate in bit/s/Hz that no modes and no AN can beat."""
    point = _relaxed_optimum(model)
    margins, slopes = relaxed_margins(model, point)
    offsets = margins - slopes @ point
    weights = _tightest_weights(offsets, slopes)
    return max(0.0, float(weights @ offsets + np.maximum(weights @ slopes, 0.0).sum()))


def relaxed_margins(model: Model, receiving: Floats) -> tuple[Floats, Floats]:
    """Each pair's unclipped bound at fractional modes, (L K,), and its gradient, (L K, M)."""
    legitimate, legitimate_slopes = _legitimate_nats(model, receiving)
    overheard = [_eve_nats(model, listener, receiving) for listener in range(model.listeners)]
    margins = np.concatenate([legitimate - eve for eve, _ in overheard])
    slopes = np.concatenate([legitimate_slopes - eve_slopes for _, eve_slopes in overheard])
    return margins / math.log(2), slopes / math.log(2)


def _legitimate_nats(model: Model, receiving: Floats) -> tuple[Floats, Floats]:
    gram = np.tensordot(receiving, model.ap_grams, axes=1)
    errors = np.linalg.inv(np.eye(len(gram)) + gram)
    own = errors.diagonal().real
    return -np.log(own), _quadratic_forms(errors, model.ap_grams) / own[:, None]


def _eve_nats(model: Model, listener: int, receiving: Floats) -> tuple[Floats, Floats]:
    stacked = model.eve_channels, model.eve_jamming, model.zf_filters
    rows, jamming, filters = (np.split(each, model.listeners)[listener] for each in stacked)
    channels, interference = rows.T, float(not model.cancels)
    noise = np.eye(len(channels)) + np.tensordot(1 - receiving, jamming, axes=1)
    if not len(filters):
        received = noise + interference * (channels @ channels.conj().T)
        filters = np.linalg.solve(received, channels).conj().T
    heard = np.abs(filters @ channels) ** 2
    signal = heard.diagonal().copy()
    np.fill_diagonal(heard, 0.0)
    rest = interference * heard.sum(axis=1) + _quadratic_forms(filters, noise[None])[:, 0]
    rest[signal == 0] = 1.0  # she has no filter for a UAV that she cannot hear
    sinr = signal / rest
    # The MMSE filter is optimal, so its own change with x adds nothing to the gradient.
    slopes = _quadratic_forms(filters, jamming) * (sinr / (rest + signal))[:, None]
    return np.log1p(sinr), slopes


def _quadratic_forms(rows: NDArray[np.inexact], matrices: NDArray[np.inexact]) -> Floats:
    """[k, m] is row k times matrix m times the conjugate transpose of row k."""
    return ((rows @ matrices) * rows.conj()).real.sum(axis=2).T


def _relaxed_optimum(model: Model) -> Floats:
    """Maximise a level that every pair's margin must reach. The level is the last variable."""
    from scipy.optimize import minimize  # slow to import, and only large searches get here

    num_aps, num_pairs = len(model.ap_grams), len(model.eve_channels)

    def margins(variables: Floats) -> tuple[Floats, Floats]:
        return relaxed_margins(model, variables[:-1].clip(0, 1))

    start = np.full(num_aps + 1, 0.5)
    start[-1] = margins(start)[0].min()
    gradient = np.append(np.zeros(num_aps), -1.0)
    result = minimize(
        lambda variables: (-variables[-1], gradient),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * num_aps + [(None, None)],
        constraints={
            "type": "ineq",
            "fun": lambda variables: margins(variables)[0] - variables[-1],
            "jac": lambda variables: np.column_stack([margins(variables)[1], -np.ones(num_pairs)]),
        },
        options={"maxiter": 300, "ftol": 1e-8},
    )
    return np.nan_to_num(result.x[:-1], nan=0.5).clip(0, 1)


def _tightest_weights(offsets: Floats, slopes: Floats) -> Floats:
    """The weights of the pairs' planes whose average is lowest at its highest corner."""
    from scipy.optimize import linprog

    num_pairs, num_aps = slopes.shape
    result = linprog(
        np.append(offsets, np.ones(num_aps)),
        A_ub=np.hstack([slopes.T, -np.eye(num_aps)]),
        b_ub=np.zeros(num_aps),
        A_eq=np.append(np.ones(num_pairs), np.zeros(num_aps))[None],
        b_eq=[1.0],
    )
    weights = np.maximum(result.x[:num_pairs], 0.0) if result.success else np.ones(num_pairs)
    return weights / weights.sum()
