"""Fills the kernel cache on two cores, so that parallel test workers need not each compile."""

from concurrent.futures import ProcessPoolExecutor

import lawn_env


def compile_solver(solver):
    for antennas in (4, 2):
        lawn_env.warm_up(lawn_env.Scenario(an_solver=solver, ap_antennas=antennas))


if __name__ == "__main__":
    lawn_env.warm_up(lawn_env.Scenario(an_solver="none"))
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_solver, ["fast", "pdd", "direct"]))
