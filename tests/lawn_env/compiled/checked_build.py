"""Tests that need LAWN_CHECK_KERNELS=1 from the start of the process. test_safe_calls runs most."""

import numpy as np
import pytest
import slow_twins
from numba.core.errors import TypingError

import lawn_env
import oracles
from lawn_env.compiled.compilation import Given, entry
from lawn_env.compiled.lanes import spread, total
from lawn_env.compiled.transfers import flat, load
from lawn_env.compiled.views import aligned, copy, take
from lawn_env.snapshot import channel_shapes


@entry
def touch(scratch, row, column, lane, copied, loaded, read):
    scratch[0] = 0
    table = take(scratch, spread(0.0), (2, 3))
    copy(table[0], take(scratch, spread(0.0), (copied,)))
    return table[row, column, lane] + total(load(flat(scratch), loaded)) * 0 + scratch[read]


LEGAL = {"row": 1, "column": 2, "lane": 7, "copied": 3, "loaded": 120, "read": 127}


def test_a_read_before_the_first_write_is_a_nan():
    assert np.isnan(touch(aligned((128,)), **LEGAL))


@pytest.mark.parametrize("fault", [*({name: LEGAL[name] + 1} for name in LEGAL), {"column": -1}])
def test_one_step_too_far_is_an_error(fault):
    with pytest.raises(IndexError):
        touch(aligned((128,)), **LEGAL | fault)


def test_an_assignment_to_a_given_array_does_not_compile():
    def spoil(numbers: Given[np.ndarray]):
        numbers[0] = 0

    with pytest.raises(TypingError, match="readonly"):
        entry(spoil)(np.ones(1))


def odd_sizes(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "num_aps": [1, 2, 3, 7, 9, 13, 21],
        "ap_antennas": [1, 3, 5],
        "num_uavs": [1, 3, 5, 9],
        "eve_antennas": [1, 3, 9, 17],
    }
    sizes = {name: int(rng.choice(values)) for name, values in choices.items()}
    return sizes, rng.integers(0, 2, sizes["num_aps"])


@pytest.mark.parametrize("seed", range(48))
def test_odd_sizes_in_the_scorer_and_the_solvers(seed, monkeypatch):
    sizes, modes = odd_sizes(seed)
    rng = np.random.default_rng(seed)
    eves = (1, False) if seed < 30 else ([1, 3, 16][seed % 3], seed % 2 == 1)
    sizes["eve_antennas"] = min(sizes["eve_antennas"] * eves[0], 256)
    shapes = channel_shapes(*sizes.values())
    links = {name: rng.normal(size=(*shape, 2)) @ [1, 1j] for name, shape in shapes.items()}
    links["uav_ap"] *= 3
    snapshot = lawn_env.Snapshot(*links.values(), 1.0, 1.0, 1.0, 1.0, *eves)
    monkeypatch.setattr("lawn_env.an_design.pdd.solver.MAX_SWEEPS", 3)
    none, pdd, direct = (lawn_env.design_an(snapshot, modes, s) for s in ("none", "pdd", "direct"))
    # After a NaN a solver would answer with no AN.
    if max(pdd.min_secrecy_rate, direct.min_secrecy_rate) > none.min_secrecy_rate + 0.3:
        assert direct.min_secrecy_rate > none.min_secrecy_rate
        expected, _ = slow_twins.pdd(snapshot, modes, pdd.iterations)
        an = np.zeros_like(pdd.covariances)
        an[modes == 0] = expected
        rate = lawn_env.secrecy_rates(snapshot, modes, an).min()
        assert pdd.min_secrecy_rate == pytest.approx(max(rate, none.min_secrecy_rate), abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_whole_steps_of_odd_sizes(seed):
    sizes, modes = odd_sizes(seed)
    env = lawn_env.LAWNSecureEnv(
        **sizes,
        scattered_paths=[1, 3, 11][seed % 3],
        channel=["mmwave", "3gpp-uma"][seed % 2],
        an_solver="robust",
        csi_delay_slots=1,
        belief_samples=[1, 3, 9][seed // 4],
    )
    env.reset(seed=seed)
    observation, reward, *_ = env.step(modes)
    assert np.isfinite([*observation.ravel(), reward]).all()
    fast, direct = (lawn_env.design_an(env.snapshot, modes, name) for name in ("fast", "direct"))
    assert fast.min_secrecy_rate == pytest.approx(direct.min_secrecy_rate, abs=0.1)
    assert np.isfinite(oracles.best_bound(env.snapshot, solver="none").design.upper_bound)
