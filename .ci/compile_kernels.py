"""Fills the kernel cache on two cores, so that parallel test workers need not each compile."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import lawn_env
import oracles
from lawn_env.snapshot import channel_shapes


def compile_solver(solver):
    for antennas in (4, 2):
        lawn_env.warm_up(lawn_env.Scenario(an_solver=solver, ap_antennas=antennas))


def compile_joint_pdd():
    """Made-up links need no environment, so this can run while the environment compiles."""
    links = map(np.ones, channel_shapes(aps=3, antennas=2, uavs=2, eve=2).values())
    oracles.joint_pdd(lawn_env.Snapshot(*links, 1.0, 1.0, 1.0, 1.0))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        joint = pool.submit(compile_joint_pdd)
        lawn_env.warm_up(lawn_env.Scenario(an_solver="none"))
        list(pool.map(compile_solver, ["pdd", "fast", "direct"]))
        joint.result()
