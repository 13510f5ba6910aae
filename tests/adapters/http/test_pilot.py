"""The guide from a trip log to live operation, followed command by command."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from deploy.local.process import HOST, find_program

ROOT = Path(__file__).parents[3]


def test_a_company_goes_from_its_log_through_shadow_mode_to_a_live_ride(serve, tmp_path):
    find_program("curl", "curl"), find_program("openssl", "openssl")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "*",
    }
    api, definitions = None, ""
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guides/pilot.md").read_text(), re.DOTALL):
        if block.startswith("fogfleet serve"):
            assert api is None or api.stop() == 0
            arguments = block.replace("--metrics 9464", "").split()[2:]
            api = serve(*(tmp_path / word if word.startswith("my-fleet") else word for word in arguments))
            continue
        script = (definitions + block).replace("127.0.0.1:8080", f"{HOST}:{api.http_port}" if api else "")
        done = subprocess.run(
            ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done
        definitions = block.partition("\n\n")[0] + "\n" if block.startswith("API=") else definitions

    [decision], [ride] = (
        list(csv.DictReader((tmp_path / "out" / name).read_text(encoding="utf-8-sig").splitlines()))
        for name in ("shadow.csv", "rides.csv")
    )
    assert list(decision.values()).count("cab-1") == 2
    assert (ride["vehicle"], float(ride["fare"]) > 0) == ("cab-1", True)
    assert "Shifts" in (tmp_path / "out/pilot/report.html").read_text()
