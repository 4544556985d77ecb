import dataclasses
import pickle

import numpy as np
import pytest
import slow_twins
from slow_twins import draw, draw_three_eves, random_an

from lawn_env import Snapshot, design_an, link_rates, secrecy_rates, secrecy_upper_bound
from lawn_env.an_design.designers import DESIGNERS
from lawn_env.belief import Belief
from lawn_env.frames import Frames
from lawn_env.snapshot import Eves

THREATS = [Eves(3), Eves(1), Eves(1, True), Eves(3, True), Eves(6)]
HALF = np.array([1, 0] * 4)


def random_cases(eves):
    for seed, fields in enumerate(({}, {}, {"num_uavs": 5, "ap_antennas": 3}, {"num_uavs": 1})):
        rng, snapshot = np.random.default_rng(seed), draw_three_eves(seed, *eves, **fields)
        modes = rng.integers(0, 2, snapshot.num_aps)
        yield snapshot, modes, random_an(snapshot, modes, rng)


@pytest.mark.parametrize("receiver", ["mmse", "zf", "sic"])
@pytest.mark.parametrize("eves", THREATS)
def test_each_uav_is_overheard_by_its_best_listener(eves, receiver):
    for case in random_cases(eves):
        expected = slow_twins.paper_rates(*case, receiver)
        np.testing.assert_allclose(link_rates(*case, receiver), expected, atol=1e-9, rtol=0)


@pytest.mark.parametrize("eves", THREATS)
def test_the_bound_is_the_least_over_pairs_and_is_never_beaten(eves):
    for snapshot, modes, an in random_cases(eves):
        full = (snapshot.an_power_w * (1 - modes))[:, None, None] * np.eye(snapshot.ap_antennas)
        quiet = slow_twins.paper_rates(snapshot, modes, 0 * an)[0]
        formula = max(0, (quiet - slow_twins.paper_rates(snapshot, modes, full)[1]).min())
        assert secrecy_upper_bound(snapshot, modes) == pytest.approx(formula, abs=1e-9)
        assert secrecy_rates(snapshot, modes, an).min() <= formula + 1e-9


def test_scalar_eves_have_the_textbook_rates():
    def overheard(*eves):
        at_eves = [[1.0, 2.0], [3.0, 1.0]]
        snapshot = Snapshot([[[1, 1]]], [[[[0]]]], at_eves, [[[0], [0]]], 1, 1, 1, 1, *eves)
        return 2 ** link_rates(snapshot, [1], [[[0]]]).eve - 1

    assert overheard(2, False) == pytest.approx([9 / (1 + 1), 4 / (1 + 1)])
    assert overheard(2, True) == pytest.approx([9, 4])
    assert overheard(1, True) == pytest.approx([1 + 9, 4 + 1])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(
            ("eve_groups", groups)
            for groups in (0, -1, 3, 8, 2.0, True, "2", None, np.ones(2, int))
        ),
        *(("eve_cancels", cancels) for cancels in (1, "no", None)),
    ],
)
def test_bad_eves_name_the_field(field, value):
    with pytest.raises(ValueError, match=field):
        dataclasses.replace(draw(0), **{field: value})


def test_every_copy_of_a_snapshot_keeps_its_eves():
    snapshot = draw_three_eves(0, np.int32(3), np.True_)
    belief, frames = Belief.of([snapshot] * 2), Frames.of([snapshot])
    copies = [
        pickle.loads(pickle.dumps(snapshot)),
        dataclasses.replace(snapshot, an_power_w=2),
        dataclasses.replace(frames, given=()).snapshot(0),
        Belief(belief.frames, belief.powers, belief.eves)[1],
        belief.as_row(),
        Snapshot(*map(np.array, dataclasses.astuple(snapshot))),
    ]
    assert [each.eves for each in copies] == [(3, True)] * len(copies)
    assert repr(snapshot).endswith("eve_antennas=12, eve_groups=3, eve_cancels=True)")
    assert Snapshot(*snapshot.__reduce__()[1][:8]).eves == (1, False)  # As version 0.2 pickled it.


@pytest.mark.parametrize("stack", [Belief.of, Frames.of])
def test_snapshots_with_other_eves_are_not_stacked(stack):
    with pytest.raises(ValueError, match="eve_cancels"):
        stack([draw(0), draw(0).with_cancelling])


@pytest.mark.parametrize("solver", [name for name, x in DESIGNERS.items() if not x.faces_any_eves])
def test_a_solver_never_answers_for_the_wrong_eve(solver):
    for eves, complaint in ((Eves(3), "eve_groups"), (Eves(1, True), "eve_cancels")):
        with pytest.raises(ValueError, match=f"{solver}.*{complaint}"):
            design_an(draw_three_eves(0, *eves), HALF, solver)


@pytest.mark.parametrize("groups", [1, 16, 256])
def test_the_most_eves_fit_the_work_space(groups, monkeypatch):
    monkeypatch.setattr("lawn_env.compiled.threads._local.scratch", None, raising=False)
    snapshot = slow_twins.with_eves([draw(0)] * 64, groups)
    design = design_an(snapshot, HALF, "isotropic")
    one_copy = dataclasses.replace(draw(0), eve_groups=4 if groups == 256 else 1)
    assert design.min_secrecy_rate <= design_an(one_copy, HALF, "isotropic").min_secrecy_rate
    with pytest.raises(ValueError, match="eve_antennas must be between 1 and 256"):
        slow_twins.with_eves([draw(0)] * 65, 1)
