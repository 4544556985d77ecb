"""The paper's Algorithm 2 as printed, to show what the repairs in the default "pdd" solver change.

Only its misprints are mended. What it leaves open is filled in: noise units, the start,
the constants below, and an MMSE combiner for Eve that is refreshed at each dual update. The names
follow the paper, and docs/convex-oracles.md lists the readings.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from lawn_env import ANSolution, Snapshot
from lawn_env.modes import as_modes
from oracles.convex import hermitian, links
from oracles.convex.hermitian import Complex, Real, adjoint
from oracles.convex.mmse import ArrayLinks

_LN2 = math.log(2)
_RHO_SHRINK = 0.8
_SWEEP_TOLERANCE = 1e-5
_VIOLATION_TOLERANCE = 1e-4
_MAX_NEWTON_STEPS = 50
# chi has a pole at 0, which a silent UAV or a deaf Eve would reach.
_MIN_EVE_SINR = 1e-9
_MAX_CHI = 500.0


def best_inverse(covariance: Complex, signal: Complex, target: Complex, sinr: float) -> Complex:
    """The Q that minimises |h^H Q h - sinr|^2 + |Q B - target|_F^2.

    It equals the paper's pseudo-inverse of size n^2, by the Sherman-Morrison formula.
    """
    inverse = np.linalg.inv(covariance)
    filtered = inverse @ signal
    excess = signal.conj() @ target @ filtered - sinr
    scale = 1 + np.vdot(signal, signal).real * np.vdot(filtered, filtered).real
    return (target - excess / scale * np.outer(signal, filtered.conj())) @ inverse


def best_rates(alpha: Real, centre: Real, rho: float) -> tuple[Real, Real]:
    """The 2^tau and u that maximise min(tau - u) - (|2^tau - alpha|^2 + |u - centre|^2) / 2 rho.

    Each multiplier grows with the common rate r, so one root search finds the r at which they sum
    to 1. That replaces the paper's enumeration of active sets and has the same answer.
    """
    uavs = list(zip(alpha.tolist(), centre.tolist(), strict=True))

    def gain(weight: float, a: float) -> float:
        spread = 4 * rho * weight / _LN2
        root = math.sqrt(a * a + spread)
        return max((a + root) / 2 if a >= 0 else spread / (2 * (root - a)), 1e-300)

    def margin(weight: float, a: float, c: float, rate: float = 0.0) -> float:
        return math.log2(gain(weight, a)) - c + rho * weight - rate

    def multiplier(rate: float, a: float, c: float) -> float:
        return 0.0 if margin(0, a, c) >= rate else brentq(margin, 0, 2, args=(a, c, rate))

    lowest, highest = (min(margin(w, *uav) for uav in uavs) for w in (0.5 / len(uavs), 1.5))
    rate = brentq(lambda r: sum(multiplier(r, *uav) for uav in uavs) - 1, lowest, highest)
    weights = np.array([multiplier(rate, *uav) for uav in uavs])
    gains = [gain(weight, a) for weight, (a, _) in zip(weights, uavs, strict=True)]
    return np.array(gains), centre - rho * weights


def best_eve_rate(beta: float, centre: float, chi: float) -> float:
    """A minimum of (1 / (2^chi - 1) - beta)^2 + (chi - centre)^2, by damped Newton from `chi`."""

    def cost(point: float) -> float:
        if not 0 < point < _MAX_CHI:
            return math.inf
        return (1 / math.expm1(_LN2 * point) - beta) ** 2 + (point - centre) ** 2

    for _ in range(_MAX_NEWTON_STEPS):
        inverse = 1 / math.expm1(_LN2 * chi)
        slope = -_LN2 * inverse * (1 + inverse)
        bend = -_LN2 * slope * (1 + 2 * inverse)
        curvature = 1 + slope**2 + max((inverse - beta) * bend, 0)
        step = -((inverse - beta) * slope + chi - centre) / curvature
        while abs(step) > 1e-10 * chi and cost(chi + step) > cost(chi):
            step /= 2
        if not abs(step) > 1e-10 * chi:
            break
        chi += step
    return chi


def aimed_beams(aps: ArrayLinks, eve: ArrayLinks) -> Complex:
    """The first start of "pdd": full power in beams at Eve's filters, steered off the APs'."""
    jammers, _, antennas = eve.leaks.shape
    silence = np.zeros((jammers, antennas, antennas), np.complex128)
    leakage, wanted = (side.scaled_pickup(silence).transpose(1, 2, 0) for side in (aps, eve))
    beams = np.linalg.solve(np.eye(antennas) + leakage @ adjoint(leakage), wanted)
    power = (np.abs(beams) ** 2).sum(axis=(1, 2), keepdims=True)
    return beams @ adjoint(beams) / np.where(power > 0, power, 1.0)


class _Iterate:
    """The primal and dual variables, with one method for each block."""

    def __init__(
        self, aps: ArrayLinks, eve: ArrayLinks, rho: float, start: str = "isotropic"
    ) -> None:
        self.aps, self.eve, self.rho = aps, eve, rho
        jammers, _, antennas = eve.leaks.shape
        self.v = aimed_beams(aps, eve) if start == "beams" else links.isotropic(jammers, antennas)
        self.v_tilde = self.v.copy()
        self.q = np.linalg.inv(self._covariances())
        self.gains = aps.filters(self.v)[1]  # 2^tau
        self.refresh_eve()
        self.chi = np.log1p(1 / self._inverse_eve_sinrs().real) / _LN2
        self.u = self.chi.copy()
        self.z1, self.z2, self.z5 = np.zeros((3, len(self.u)))
        self.z3, self.z4 = np.zeros_like(self.q), np.zeros_like(self.v)

    def refresh_eve(self) -> None:
        """Fix Eve's combiners w at their MMSE values for the feasible AN; they give c_k."""
        filters, gains = self.eve.filters(self.v_tilde)
        heard = gains - 1 > _MIN_EVE_SINR
        # Scaled so that w^H g = 1, which makes the paper's p-tilde 1.
        filters = filters * (heard / np.maximum(gains - 1, _MIN_EVE_SINR))[:, None]
        quiet = self.eve.identity + self.eve.interference(np.zeros_like(self.v))
        self.c = np.where(heard, hermitian.quadratic_forms(quiet, filters), 1 / _MIN_EVE_SINR)
        self.upsilon = hermitian.outer(self.eve.pickup(filters))

    def sweep(self) -> float:
        """One pass over the five blocks. Returns the largest change in the AN or the rates."""
        before = self.v.copy(), np.log2(self.gains), self.chi
        self.update_q()
        for jammer in range(len(self.v)):
            self.update_v(jammer)
        self.v_tilde = hermitian.project_on_budget(self.v + self.rho * self.z4)
        alpha = 1 + self._sinrs().real + self.rho * self.z1
        self.gains, self.u = best_rates(alpha, self.chi - self.rho * self.z5, self.rho)
        beta = self._inverse_eve_sinrs().real + self.rho * self.z2
        centres = self.u + self.rho * self.z5
        self.chi = np.array(list(map(best_eve_rate, beta, centres, self.chi)))
        after = self.v, np.log2(self.gains), self.chi
        return max(float(np.abs(new - old).max()) for new, old in zip(after, before, strict=True))

    def update_q(self) -> None:
        targets = self.aps.identity - self.rho * self.z3
        sinrs = self.gains - 1 - self.rho * self.z1
        self.q = np.array(
            list(map(best_inverse, self._covariances(), self.aps.signals, targets, sinrs))
        )

    def update_v(self, jammer: int) -> None:
        """The least-squares step of one jammer, over all complex matrices as in the paper."""
        leak, upsilon = self.aps.leaks[jammer], self.upsilon[:, jammer]
        _, eve_residual, inverse_residual, copy_residual, _ = self.residuals()
        filtered = self.q @ leak
        pulls = adjoint(filtered) @ (inverse_residual + self.rho * self.z3) @ leak
        pulls += (eve_residual + self.rho * self.z2)[:, None, None] * upsilon
        gradient = pulls.sum(axis=0) + copy_residual[jammer] + self.rho * self.z4[jammer]
        flat = upsilon.reshape(len(upsilon), -1)
        hessian = np.kron((adjoint(filtered) @ filtered).sum(axis=0), leak.T @ leak.conj())
        hessian += flat.T @ flat.conj() + np.eye(len(hessian))
        self.v[jammer] -= np.linalg.solve(hessian, gradient.ravel()).reshape(gradient.shape)

    def residuals(self) -> tuple[Complex, Complex, Complex, Complex, Real]:
        """Those of the five equality constraints, in the order of their duals."""
        return (
            1 + self._sinrs() - self.gains,
            self._inverse_eve_sinrs() - 1 / np.expm1(_LN2 * self.chi),
            self.q @ self._covariances() - self.aps.identity,
            self.v - self.v_tilde,
            self.u - self.chi,
        )

    def update_duals(self) -> float:
        """Move the duals and shrink rho. Returns the largest residual."""
        residuals = self.residuals()
        duals = self.z1, self.z2, self.z3, self.z4, self.z5
        for dual, residual in zip(duals, residuals, strict=True):
            dual += (residual if np.iscomplexobj(dual) else residual.real) / self.rho
        self.rho *= _RHO_SHRINK
        return max(float(np.abs(residual).max()) for residual in residuals)

    def _covariances(self) -> Complex:
        return self.aps.identity + self.aps.interference(self.v)

    def _sinrs(self) -> Complex:
        return np.einsum("ki,kij,kj->k", self.aps.signals.conj(), self.q, self.aps.signals)

    def _inverse_eve_sinrs(self) -> Complex:
        return self.c + np.einsum("kmab,mba->k", self.upsilon, self.v)


def solve_printed_pdd(
    snapshot: Snapshot,
    modes: ArrayLike,
    *,
    rho: float = 100.0,
    max_dual_updates: int = 60,
    max_sweeps: int = 10,
    start: str = "isotropic",
) -> ANSolution:
    """Design the AN by Algorithm 2 as printed. This is the solver named "pdd-printed".

    `rho` is the first penalty parameter, and `max_sweeps` limits each inner loop. `start` is
    "isotropic", or "beams" for the start of "pdd". Returns the best of no AN, the start and the
    feasible AN at each dual update, in watts, with the number of sweeps and a status:

    - "converged": the constraints hold and the iterate stands still, which a small rho also
      brings about far from any optimum;
    - "iteration_limit": they did not within `max_dual_updates`;
    - "failed": the iteration broke down numerically;
    - "optimal": nothing to design, because no AP jams or none receives.
    """
    modes = as_modes(modes, snapshot.num_aps)
    links.check_one_small_eve(snapshot, "pdd-printed")
    if not (0 < rho < math.inf and max_dual_updates >= 1 and max_sweeps >= 1):
        raise ValueError("rho, max_dual_updates and max_sweeps must be positive and finite")
    if start not in ("isotropic", "beams"):
        raise ValueError(f"start must be 'isotropic' or 'beams', got {start!r}")
    if modes.all() or not modes.any():
        return ANSolution(np.zeros_like(snapshot.ap_ap[0]), "optimal", 0)

    candidates = [0 * links.isotropic(int((modes == 0).sum()), snapshot.ap_antennas)]
    status, sweeps = "iteration_limit", 0
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            aps, eve = links.receivers(snapshot, modes == 1, modes == 0)
            iterate = _Iterate(aps, eve, rho, start)
            candidates.append(iterate.v_tilde)
            for _ in range(max_dual_updates):
                count, is_still = _inner_loop(iterate, max_sweeps)
                sweeps += count
                if np.isfinite(iterate.v_tilde).all():
                    candidates.append(iterate.v_tilde)
                if iterate.update_duals() < _VIOLATION_TOLERANCE and is_still:
                    status = "converged"
                    break
                iterate.refresh_eve()
    # LinAlgError is a ValueError, and so is a root search whose bracket rounding has closed.
    except (ArithmeticError, ValueError):
        status = "failed"
    best_an = max(candidates, key=lambda an: links.secrecy_margin(snapshot, modes, an))
    return ANSolution(links.in_watts(snapshot, modes, best_an), status, sweeps)


def _inner_loop(iterate: _Iterate, max_sweeps: int) -> tuple[int, bool]:
    """How many sweeps ran, and whether the last one changed nothing."""
    for count in range(1, max_sweeps + 1):
        if iterate.sweep() < _SWEEP_TOLERANCE:
            return count, True
    return max_sweeps, False
