"""A failure never looks like a result, and it names the policy."""

import sys
import threading

import numpy as np
import pytest

import oracles
from lawn_studies import StudyError, with_an
from lawn_studies.running import waiting


def isotropic(snapshot, modes, share=1.0):
    return (share * snapshot.an_power_w * (modes == 0))[:, None, None] * np.eye(4) / 4


def broken(snapshot, modes):
    return np.linalg.inv(np.zeros((2, 2)))


class Half(oracles.Policy):
    def act(self, observation, view):
        return [1, 0] * 4


class WithFunction(Half):
    an_solver = isotropic


class WithMethod(Half):
    def act(self, observation, view):
        self.share = 1.0
        return super().act(observation, view)

    def an_solver(self, snapshot, modes):
        return isotropic(snapshot, modes, self.share)


class WithBroken(Half):
    an_solver = broken


def test_every_way_to_bring_an_an_design_scores_alike(small):
    late = type("Late", (Half,), {})
    late.an_solver = isotropic
    ways = ["fixed-half", WithFunction, WithMethod, late, with_an(Half, isotropic)]
    summary = small([*ways, "fixed-half-optimised:an_solver=isotropic"]).summary
    assert list(summary.secrecy_rate) == pytest.approx([summary.secrecy_rate[0]] * 6)
    assert summary.own_an.all() and not summary.failed_solves.any()


def test_a_search_keeps_its_modes_when_another_an_design_is_put_beside_it(small):
    slots = small({"ours": "optimal", "mine": with_an("optimal", isotropic)}, num_aps=5).slots
    ours, mine = (slots[slots.policy == label] for label in ("ours", "mine"))
    assert list(ours.modes) == list(mine.modes)
    assert ours.secrecy_rate.mean() > mine.secrecy_rate.mean()


@pytest.mark.parametrize(
    ("policy", "fields"),
    [(WithBroken, {}), (with_an(Half, broken), {}), (Half, {"an_solver": broken})],
)
def test_an_an_function_that_always_raises_is_refused_with_its_own_line(small, policy, fields):
    line = broken.__code__.co_firstlineno + 1
    message = (
        rf"policy 'Mine' gets no AN.*Singular matrix \(test_failing_policies.py, line {line}\)"
    )
    with pytest.raises(StudyError, match=message):
        small({"Mine": policy}, **fields)


@pytest.mark.parametrize(
    "source",
    [
        "def act(observation, view): return [1] * 8 if view.slot < 2 else sys.exit()",
        "act = type('Act', (), {'__init__': lambda self: sys.exit(0)})",
        "sys.exit()",
    ],
)
def test_sys_exit_ends_the_command_with_an_error_that_names_the_policy(lawn, write_module, source):
    write_module(f"import sys\n{source}")
    result = lawn("compare", "--policies", "mine:act", "--no-optimum")
    assert result.exit_code == 1
    assert "policy 'mine:act'" in result.stderr and "(mine.py, line 2)" in result.stderr


def test_a_policy_that_hangs_is_named_while_it_does_and_on_ctrl_c(small, monkeypatch):
    said, noticed = [], threading.Event()
    monkeypatch.setattr(waiting, "FIRST_NOTICE_S", 0.02)
    monkeypatch.setattr(waiting, "say", lambda text: (said.append(text), noticed.set()))
    monkeypatch.setattr(sys, "noticed", noticed, raising=False)

    def stuck(observation):
        sys.noticed.wait(60)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small([stuck])
    assert said[0].startswith("still waiting for policy 'stuck'")
    assert "interrupted while playing policy 'stuck'" in said
