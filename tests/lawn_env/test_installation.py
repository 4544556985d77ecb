import subprocess
import sys
import tempfile

import pytest

from lawn_env.extras import MissingExtraError, require
from lawn_env.kernels import compilation


def test_the_prefixed_id_needs_no_import_and_loads_nothing_heavy():
    script = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('lawn_env:LAWNSecure-v0', render_mode='rgb_array')\n"
        "env.reset(seed=0); env.step(env.action_space.sample())\n"
        "heavy = {'torch', 'cvxpy', 'matplotlib', 'pandas', 'PIL', 'oracles', 'agents'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_kernels_compile_when_no_folder_is_writable(monkeypatch, capsys):
    def refuse(**where):
        raise PermissionError(where)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(compilation, "_cache_folder", compilation._cache_folder.__wrapped__)
    monkeypatch.setattr(compilation._NOTICE, "shown", False)
    assert compilation.entry(lambda x: x + 1)(1) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[agents\]'"):
        require("a_module_that_is_absent", extra="agents")
