"""Each start is a process of its own. A file in a folder's place stands for one that is read-only, even to root."""

import os
import subprocess
import sys

import pytest

from fogfleet.cli.precompile import compile_the_last
from fogfleet.controller.compiled import inner
from fogfleet.controller.methods.scheduler import prices, search
from fogfleet.controller.policies.default import matching
from fogfleet.replay.run import replay
from tests.town import busy_road

SOURCE = """
from fogfleet.controller.compiled import compiled, is_kept

@compiled
def double(x):
    return 2 * x

kept = is_kept(double)
assert double(21) == 42
assert kept != bool(double.stats.cache_misses)
print("compiled" if double.stats.cache_misses else "loaded")
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "kernel.py").write_text(SOURCE)
    (tmp_path / "blocked").touch()
    (tmp_path / "tmp").mkdir()

    def run(**more):
        usual = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        blocked = {"HOME": tmp_path / "blocked", "XDG_CACHE_HOME": tmp_path / "blocked", "TMPDIR": tmp_path / "tmp"}
        command = [sys.executable, tmp_path / "kernel.py"]
        return subprocess.check_output(command, env=usual | blocked | more, text=True).strip()

    return run


def test_what_was_compiled_at_installation_is_used_wherever_new_kernels_would_go(start, tmp_path):
    assert start() == "compiled"
    assert start(NUMBA_CACHE_DIR=tmp_path / "elsewhere") == "loaded"
    for index in tmp_path.glob("__pycache__/*.nbi"):
        index.write_bytes(b"damaged")
    assert [start(), start()] == ["compiled", "loaded"]


def test_an_upgrade_on_a_full_disk_never_runs_the_old_code(start, tmp_path):
    assert start() == "compiled"
    upgraded = SOURCE.replace("2 * x", "30 * x").replace("42", "630").replace("assert kept", "_ = kept")
    fill_disk = "if 'FULL' in os.environ: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    (tmp_path / "kernel.py").write_text("import os, resource" + upgraded.replace("kept =", f"{fill_disk}\nkept ="))
    assert [start(FULL="1"), start(), start()] == ["compiled", "compiled", "loaded"]


def test_a_read_only_install_with_no_home_compiles_once_into_a_folder_of_its_own(start, tmp_path):
    (tmp_path / "__pycache__").touch()
    assert [start(), start()] == ["compiled", "loaded"]
    [folder] = (tmp_path / "tmp").iterdir()
    folder.chmod(0o777)
    assert start() == "compiled"


def test_a_part_is_compiled_once_whatever_constants_it_is_called_with():
    @inner
    def scaled(x, factor):
        return factor * x

    @inner
    def summed(x):
        return scaled(x, 2) + scaled(x, 3)

    summed.compile("(float64,)")
    assert len(scaled.signatures) == 1


def test_the_head_start_compiles_for_the_very_types_that_a_replay_uses():
    kernels = search._search, prices.within_limits, matching._best_pairs
    replay(busy_road())
    used = [list(kernel.signatures) for kernel in kernels]
    compile_the_last()
    assert all(used)
    assert [kernel.signatures for kernel in kernels] == used
