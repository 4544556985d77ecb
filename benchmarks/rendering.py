"""Frames a second of `render_mode="rgb_array"`, as the table of docs/rendering.md.

Only `render()` is timed, in processor time, over whole episodes of random modes from seed 0.
"""

import argparse
import platform
import time

import numpy as np
from threadpoolctl import threadpool_limits

from lawn_env import LAWNSecureEnv

SIZES = ((8, 2), (16, 4), (64, 8))


def frame_times_s(num_aps: int, num_uavs: int, frames: int) -> list[float]:
    env = LAWNSecureEnv(
        render_mode="rgb_array", num_aps=num_aps, num_uavs=num_uavs, an_solver="direct"
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    env.render()  # Loads the drawing code.
    times_s = []
    for _ in range(frames):
        truncated = env.step(env.action_space.sample())[3]
        start = time.process_time()
        env.render()
        times_s.append(time.process_time() - start)
        if truncated:
            env.reset()
    return times_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=200)
    frames = parser.parse_args().frames
    print(f"{platform.machine()}, Python {platform.python_version()}, {frames} frames\n")
    print("| APs | UAVs | frames a second |\n| --- | --- | --- |")
    for num_aps, num_uavs in SIZES:
        with threadpool_limits(1):
            rate = 1 / np.mean(frame_times_s(num_aps, num_uavs, frames))
        print(f"| {num_aps} | {num_uavs} | {rate:.0f} |")


if __name__ == "__main__":
    main()
