"""AN design by successive convex approximation (SCA), with CVXPY and Clarabel.

A UAV's rate is -ln e, where its mean squared error e is concave in the AN. Each step maximises a
lower bound on the minimum secrecy rate that is tight at the current AN: the APs' rate is replaced
by its tangent, and Eve's is kept exact through a linear matrix inequality. No step uses the code
of the compiled solvers. docs/convex-oracles.md has the equations.
"""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import ANSolution, Snapshot, secrecy_upper_bound
from lawn_env.modes import as_modes
from oracles.convex import conic, hermitian, links
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks, rate_slopes
from oracles.convex.outcome import Outcome

# In bit/s/Hz; what "optimal" means for every AN solver.
_OPTIMAL_GAP = 0.002
_OPTIONS = conic.tolerances(1e-6)
_MAX_DOUBLINGS = 8


class _Step(conic.Program):
    """One SCA step. Every quantity is relative to the current point, so all are near 1."""

    def __init__(self, jammers: int, antennas: int, uavs: int, eve_antennas: int) -> None:
        unknowns, seen, bordered = jammers * antennas**2, eve_antennas**2, eve_antennas + 1
        self.an = cp.Variable(unknowns)
        change = cp.Variable(seen)  # of the AN's covariance at Eve, whitened
        error_ratio = cp.Variable(uavs)  # Eve's mean squared error over its current value
        rate = cp.Variable()

        whiten = cp.Parameter((seen, unknowns), name="whiten")
        current = cp.Parameter(seen, name="current")
        slopes = cp.Parameter((uavs, unknowns), name="slopes")
        offsets = cp.Parameter(uavs, name="offsets")
        borders = cp.Parameter((uavs * bordered**2, seen), name="borders")

        powers, constraints = conic.semidefinite_an(self.an, jammers, antennas)
        constraints.append(powers <= 1)
        constraints.append(change == whiten @ self.an - current)
        constraints.append(rate <= offsets - slopes @ self.an + cp.log(error_ratio))
        identity, corner = np.eye(bordered).ravel(), np.eye(bordered**2)[-1]
        for k in range(uavs):
            border = borders[k * bordered**2 : (k + 1) * bordered**2]
            matrix = identity + border @ change - error_ratio[k] * corner
            constraints.append(conic.is_semidefinite(matrix, bordered))
        self.problem = cp.Problem(cp.Maximize(rate), constraints)


def _step_data(aps: ArrayLinks, eve: ArrayLinks, an: Complex) -> dict[str, Real]:
    """The parameters of `_Step` at this AN."""
    now = hermitian.to_coordinates(an).ravel()
    _, ap_gains = aps.filters(an)
    slopes = rate_slopes(aps.scaled_pickup(an))

    eve_filters, eve_gains = eve.filters(an)
    noise = eve.identity + eve.jamming(an)
    noise_root = np.linalg.cholesky(noise)
    total_root = np.linalg.cholesky(noise + hermitian.outer(eve.signals).sum(axis=0))
    whiten = np.hstack(list(hermitian.congruence_matrix(np.linalg.solve(noise_root, eve.leaks))))
    top = np.linalg.solve(total_root, noise_root)
    last_rows = (eve_filters.conj() / np.sqrt(eve_gains)[:, None]) @ noise_root
    borders = [hermitian.congruence_matrix(np.vstack([top, row])) for row in last_rows]
    return {
        "whiten": whiten,
        "current": whiten @ now,
        "slopes": slopes,
        "offsets": np.log(ap_gains / eve_gains) + slopes @ now,
        "borders": np.vstack(borders),
    }


class _Ascent:
    """The best AN so far, by the one scorer."""

    def __init__(self, snapshot: Snapshot, modes: NDArray[np.int8]) -> None:
        self._snapshot, self._modes = snapshot, modes
        self.an = links.isotropic(int((modes == 0).sum()), snapshot.ap_antennas)
        self.rate = links.secrecy_margin(snapshot, modes, self.an)

    def offer(self, an: Complex) -> bool:
        """Move to the feasible point nearest to `an` if that is better, and say whether it was."""
        feasible = hermitian.project_on_budget(an)
        rate = links.secrecy_margin(self._snapshot, self._modes, feasible)
        if not rate > self.rate:
            return False
        self.an, self.rate = feasible, rate
        return True

    def follow(self, target: Complex) -> None:
        """Go to `target`, then on while the rate rises: a tangent makes the steps too short."""
        start = self.an
        for doublings in range(_MAX_DOUBLINGS + 1):
            if not self.offer(start + 2**doublings * (target - start)):
                return


def solve_sca(
    snapshot: Snapshot, modes: ArrayLike, *, tolerance: float = 1e-4, max_iterations: int = 200
) -> ANSolution:
    """Design the AN by SCA from isotropic AN. This is the solver named "sca".

    Returns the best AN that it met, in watts, with the number of convex problems solved and a
    status:

    - "optimal": within 0.002 bit/s/Hz of the upper bound;
    - "converged": a step gained less than `tolerance` bit/s/Hz;
    - "iteration_limit": still gaining after `max_iterations` steps;
    - "inaccurate": Clarabel solved the last step only roughly, so convergence is not shown;
    - "failed": Clarabel gave up or panicked.
    """
    modes = as_modes(modes, snapshot.num_aps)
    links.check_one_small_eve(snapshot, "sca")
    if not (tolerance > 0 and max_iterations >= 1):
        raise ValueError(
            f"tolerance and max_iterations must be positive, got {tolerance} and {max_iterations}"
        )
    bound = secrecy_upper_bound(snapshot, modes)
    if modes.all() or bound <= _OPTIMAL_GAP:
        return ANSolution(np.zeros_like(snapshot.ap_ap[0]), "optimal", 0)

    best = _Ascent(snapshot, modes)
    aps, eve = links.receivers(snapshot, modes == 1, modes == 0)
    status, iterations = "iteration_limit", 0
    while status == "iteration_limit" and iterations < max_iterations:
        iterations += 1
        before = best.rate
        outcome = _take_step(aps, eve, best)
        if outcome == "failed":
            status = "failed"
        elif best.rate >= bound - _OPTIMAL_GAP:
            status = "optimal"
        elif best.rate - before < tolerance:
            status = "converged" if outcome == "solved" else "inaccurate"
    best.offer(np.zeros_like(best.an))
    return ANSolution(links.in_watts(snapshot, modes, best.an), status, iterations)


def _take_step(aps: ArrayLinks, eve: ArrayLinks, best: _Ascent) -> Outcome:
    jammers, eve_antennas, antennas = eve.leaks.shape
    step = conic.compiled(_Step, jammers, antennas, len(eve.signals), eve_antennas)
    try:
        data = _step_data(aps, eve, best.an)
    except np.linalg.LinAlgError:
        return "failed"
    outcome = step.solve(_OPTIONS, **data)
    if outcome != "failed":
        best.follow(hermitian.from_coordinates(conic.value_of(step.an), antennas))
    return outcome
