"""A bound over all mode vectors for networks too large to search.

Let AP m receive with weight x_m and jam with weight 1 - x_m. Each UAV's bound is then concave on
the cube 0 <= x <= 1: its SINR at the APs is a Schur complement of a matrix that is linear in x,
and Eve's mean squared error is concave in her noise covariance. So every tangent plane lies above
it at all corners, and so does any average of the UAVs' planes. The optimisers below only choose
the planes; the bound holds wherever they stop.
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
    """Each UAV's unclipped bound at fractional modes, (K,), and its gradient, (K, M)."""
    legitimate, legitimate_slopes = _legitimate_nats(model, receiving)
    eve, eve_slopes = _eve_nats(model, receiving)
    return (legitimate - eve) / math.log(2), (legitimate_slopes - eve_slopes) / math.log(2)


def _legitimate_nats(model: Model, receiving: Floats) -> tuple[Floats, Floats]:
    gram = np.tensordot(receiving, model.ap_grams, axes=1)
    errors = np.linalg.inv(np.eye(len(gram)) + gram)
    own = errors.diagonal().real
    return -np.log(own), _quadratic_forms(errors, model.ap_grams) / own[:, None]


def _eve_nats(model: Model, receiving: Floats) -> tuple[Floats, Floats]:
    channels = model.eve_channels.T
    noise = np.eye(len(channels)) + np.tensordot(1 - receiving, model.eve_jamming, axes=1)
    filters = model.zf_filters
    if not len(filters):
        filters = np.linalg.solve(noise + channels @ channels.conj().T, channels).conj().T
    heard = np.abs(filters @ channels) ** 2
    signal = heard.diagonal().copy()
    np.fill_diagonal(heard, 0.0)
    rest = heard.sum(axis=1) + _quadratic_forms(filters, noise[None])[:, 0]
    rest[signal == 0] = 1.0  # she has no filter for a UAV that she cannot hear
    sinr = signal / rest
    # The MMSE filter is optimal, so its own change with x adds nothing to the gradient.
    slopes = _quadratic_forms(filters, model.eve_jamming) * (sinr / (rest + signal))[:, None]
    return np.log1p(sinr), slopes


def _quadratic_forms(rows: NDArray[np.inexact], matrices: NDArray[np.inexact]) -> Floats:
    """[k, m] is row k times matrix m times the conjugate transpose of row k."""
    return ((rows @ matrices) * rows.conj()).real.sum(axis=2).T


def _relaxed_optimum(model: Model) -> Floats:
    """Maximise a level that every UAV's margin must reach. The level is the last variable."""
    from scipy.optimize import minimize  # slow to import, and only large searches get here

    num_aps, num_uavs, _ = model.ap_grams.shape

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
            "jac": lambda variables: np.column_stack([margins(variables)[1], -np.ones(num_uavs)]),
        },
        options={"maxiter": 300, "ftol": 1e-8},
    )
    return np.nan_to_num(result.x[:-1], nan=0.5).clip(0, 1)


def _tightest_weights(offsets: Floats, slopes: Floats) -> Floats:
    """The weights of the UAVs' planes whose average is lowest at its highest corner."""
    from scipy.optimize import linprog

    num_uavs, num_aps = slopes.shape
    result = linprog(
        np.append(offsets, np.ones(num_aps)),
        A_ub=np.hstack([slopes.T, -np.eye(num_aps)]),
        b_ub=np.zeros(num_aps),
        A_eq=np.append(np.ones(num_uavs), np.zeros(num_aps))[None],
        b_eq=[1.0],
    )
    weights = np.maximum(result.x[:num_uavs], 0.0) if result.success else np.ones(num_uavs)
    return weights / weights.sum()
