"""Each parent is a process of its own. Its children share its output, which ends only when all of them have."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

SOURCE = """
import os, sys, threading
from fogfleet.replay.parallel import workers

def job(load):
    if sys.argv[1] == "fail":
        raise ValueError("no good")
    if sys.argv[1] == "die":
        os.kill(os.getpid(), 9)
    print("working", flush=True)
    threading.Event().wait()

if __name__ == "__main__":
    with workers(1) as run:
        list(run(job, [bytes(2**20)] * 10))
"""


@contextmanager
def parent_of_a_worker(folder, task):
    (script := folder / "parent.py").write_text(SOURCE)
    parent = subprocess.Popen(
        [sys.executable, script, task], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    with parent:
        try:
            yield parent
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


@pytest.mark.parametrize(("task", "error"), [("fail", "ValueError: no good"), ("die", "BrokenProcessPool")])
def test_an_error_in_one_job_ends_the_run_although_others_wait(tmp_path, task, error):
    with parent_of_a_worker(tmp_path, task) as parent:
        output = parent.communicate(timeout=120)[0]
    assert parent.returncode == 1
    assert error in output.splitlines()[-1]


@pytest.mark.parametrize(
    ("send", "number", "tracebacks"), [(os.killpg, signal.SIGINT, 1), (os.kill, signal.SIGTERM, 0)]
)
def test_no_worker_outlasts_its_parent(tmp_path, send, number, tracebacks):
    with parent_of_a_worker(tmp_path, "wait") as parent:
        assert parent.stdout.readline() == "working\n"
        send(parent.pid, number)
        output = parent.communicate(timeout=120)[0]
    assert (parent.returncode, output.count("Traceback")) == (-number, tracebacks)
