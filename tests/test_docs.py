"""The manual is run, and held to the code.

The pilot, and the pages about brokers, are run by the tests of the adapters.
"""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import fogfleet
from fogfleet.controller.policies import POLICIES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """Those that end by themselves, and need no broker."""
    lines = (line for block in blocks(page, "sh") for line in block.replace("\\\n", " ").splitlines())
    found = (shlex.split(line, comments=True) for line in lines if re.match(r"(\.venv/bin/)?fogfleet ", line))
    return [words[1:] for words in found if words[1] not in ("run", "bridge", "serve") and "--via" not in words]


def run(folder, *arguments):
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{arguments}\n{done.stderr}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) and page.stem != "pilot"], ids=lambda page: page.name
)
def test_a_pages_commands_succeed(page, tmp_path):
    for arguments in commands(page):
        run(tmp_path, "-m", "fogfleet", *arguments)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_a_pages_python_runs(page, tmp_path):
    run(tmp_path, "-c", "\n".join(blocks(page, "python")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_settings_reference_has_every_key_with_its_default():
    listed = dict(
        re.findall(r"^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/reference/settings.md").read_text(), re.MULTILINE)
    )
    defaults = {}
    for section, values in json.loads(msgspec.json.encode(fogfleet.Settings())).items():
        defaults |= {f"{section}.{k}": v for k, v in values.items()} if isinstance(values, dict) else {section: values}
    assert listed.keys() == defaults.keys()
    for key, default in defaults.items():
        if default in (None, []):
            assert not re.match(r'`["\d[]', listed[key]), key
        elif key != "energy.solar_by_hour":
            assert json.loads(listed[key].strip("`")) == default, key


def test_every_policy_and_public_name_is_documented():
    policies, python = ((ROOT / "docs" / name).read_text() for name in ("design/policies.md", "guides/python.md"))
    assert [name for name in POLICIES if f"`{name}`" not in policies] == []
    assert [name for name in fogfleet.__all__ if not re.search(rf"\b{name}\b", python)] == []


def test_the_example_policies_are_those_in_the_docs():
    for block, name in zip(
        blocks(ROOT / "docs/guides/writing-a-policy.md", "python"), ("top_up", "fair_charging"), strict=True
    ):
        assert block in (ROOT / f"examples/{name}.py").read_text()


def test_the_references_are_those_that_the_code_gives():
    pages = runpy.run_path(ROOT / "docs/tools/references.py")["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run: make references"


def test_the_methods_page_names_real_files_and_metrics():
    page, metrics = ((ROOT / "docs" / name).read_text() for name in ("concepts/methods.md", "reference/metrics.md"))
    files, names = (
        re.findall(r"`([\w/]+\.py)`", page),
        re.findall(r"`\w+`", " ".join(re.findall(r"\| Metrics .*", page))),
    )
    assert (len(files), len(names)) == (9, 7)
    assert [file for file in files if not (ROOT / "fogfleet/controller" / file).exists()] == []
    assert [name for name in names if name not in metrics] == []


def test_the_site_builds_without_a_warning_and_can_be_searched(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    indexed = {
        entry["location"].partition("#")[0]
        for entry in json.loads((tmp_path / "search/search_index.json").read_text())["docs"]
    }
    assert len(indexed) == len(PAGES) - 1
