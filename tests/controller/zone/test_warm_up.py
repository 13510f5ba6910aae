"""A live zone would stall for seconds on a kernel that was first needed after its start."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from fogfleet.controller.zone.warm_up import warm_up
from fogfleet.replay.run import replay
from tests.town import busy_road

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("fogfleet.controller.")]
    kernels = [each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

scenario = busy_road("dispatch.max_wait_min=2", "travel.speed_kmh=10", rides=200, hours=1)
warm_up(scenario.city)
before = loaded()
replay(scenario)
print(len(before) > 10, sorted(name for name, _ in loaded() - before))
"""


def test_a_slow_city_with_a_short_wait_limit_needs_no_kernel_that_the_warm_up_left_out():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
