import importlib
import pickle
import subprocess
import sys

import pytest

import oracles
from lawn_env.extras import MissingExtraError, require


def test_the_prefixed_id_needs_no_import_and_loads_nothing_heavy():
    script = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('lawn_env:LAWNSecure-v0', render_mode='rgb_array')\n"
        "env.reset(seed=0); env.step(env.action_space.sample())\n"
        "heavy = {'torch', 'cvxpy', 'matplotlib', 'pandas', 'PIL', 'oracles', 'agents'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_pickle_that_names_a_moved_module_opens():
    assert pickle.loads(b"coracles.policy\nSlotView\n.") is oracles.SlotView
    assert oracles.sca.solve_sca is importlib.import_module("oracles.convex.sca").solve_sca


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[agents\]'"):
        require("a_module_that_is_absent", extra="agents")
