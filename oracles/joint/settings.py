"""The constants of Algorithm 1, and their schedules."""

from dataclasses import dataclass, fields
from math import isfinite
from numbers import Integral, Real

# The blocks of each subproblem solver. They are imported when used, since CVXPY is slow to load.
BLOCKS = {
    "compiled": "oracles.joint.compiled.blocks:CompiledBlocks",
    "clarabel": "oracles.joint.blocks:ClarabelBlocks",
}
_MAX_BINARY_PENALTY = 100.0
_MIN_RHO_SHARE = 1e-3


@dataclass(frozen=True, kw_only=True)
class JointSettings:
    """Settings of `joint_pdd`. All the numbers are positive.

    Attributes:
        max_iterations: Most outer iterations, each ending in a dual update.
        max_sweeps: Most passes over the three blocks in an outer iteration.
        max_surrogates: Most SCA or MM steps in a block.
        tolerance: A loop ends once its objective moves by less than this, in bit/s/Hz.
        violation_tolerance: The outer loop also needs the constraints met to within this.
        rho: The first penalty parameter.
        rho_shrink: The paper's c, below 1: the factor on rho after each outer iteration.
        first_varpi: The first width of the arctan relaxation, as a share of an AP's budget, or
            of a smaller power where the AN is strong.
        last_varpi: Its final width.
        relaxed_iterations: Outer iterations over which the width narrows. The penalty on
            fractional modes starts after them.
        binary_penalty: The first weight of that penalty, in nats.
        binary_growth: The factor on that weight after each outer iteration.
        subproblem_solver: What solves the convex problems of blocks 1 and 3: "compiled", or
            "clarabel" for the slow reference, which runs through CVXPY.
    """

    max_iterations: int = 100
    max_sweeps: int = 1
    max_surrogates: int = 1
    tolerance: float = 1e-3
    violation_tolerance: float = 1e-2
    rho: float = 0.6
    rho_shrink: float = 0.98
    first_varpi: float = 0.6
    last_varpi: float = 0.02
    relaxed_iterations: int = 24
    binary_penalty: float = 0.02
    binary_growth: float = 1.3
    subproblem_solver: str = "compiled"

    def __post_init__(self) -> None:
        if self.subproblem_solver not in tuple(BLOCKS):
            raise ValueError(
                f"subproblem_solver must be one of {tuple(BLOCKS)}, got {self.subproblem_solver!r}"
            )
        for field in fields(self):
            if field.type is str:
                continue
            value, whole = getattr(self, field.name), field.type is int
            is_number = isinstance(value, Integral if whole else Real)
            if not (is_number and isfinite(value) and float(value) > 0):
                kind = "integer" if whole else "number"
                raise ValueError(f"{field.name} must be a positive {kind}, got {value!r}")
        if self.rho_shrink >= 1:
            raise ValueError(f"rho_shrink must be below 1, got {self.rho_shrink}")

    def rho_at(self, iteration: int) -> float:
        """The penalty parameter, kept from vanishing in a very long run."""
        return self.rho * max(self.rho_shrink**iteration, _MIN_RHO_SHARE)

    def varpi_at(self, iteration: int) -> float:
        """The width of the relaxation, which narrows geometrically."""
        progress = min(iteration / self.relaxed_iterations, 1.0)
        return float(self.first_varpi * (self.last_varpi / self.first_varpi) ** progress)

    def binary_penalty_at(self, iteration: int) -> float:
        """The weight of x (1 - x) in the objective."""
        if iteration < self.relaxed_iterations:
            return 0.0
        try:
            growth = float(self.binary_growth) ** (iteration - self.relaxed_iterations)
        except OverflowError:
            return _MAX_BINARY_PENALTY
        return min(self.binary_penalty * growth, _MAX_BINARY_PENALTY)
