"""The paper's Algorithm 1: modes and AN together, by penalty dual decomposition (PDD).

`lagrangian` holds the one objective, `blocks` the three updates that raise it, and `algorithm`
the loops round them. The first two are the plain reference, and `compiled` holds their fast twins.
docs/convex-oracles.md lists each departure from the paper.
"""

from oracles.joint.algorithm import JointChoice, JointHistory, joint_pdd
from oracles.joint.settings import JointSettings

__all__ = ["JointChoice", "JointHistory", "JointSettings", "joint_pdd"]
