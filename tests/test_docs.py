"""Every code block of the README and the docs runs, as do those of each release, and the reference is complete."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from support import ROOT

import pyomo_sosvalid as sv
from pyomo_sosvalid import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PYOMO = [sys.executable, "-c", "from pyomo.scripting.pyomo_main import main_console_script as m; exit(m())"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run_sosvalid(arguments):
    with pytest.raises(SystemExit) as stop:  # which is how --help ends
        sys.exit(cli.main(arguments))
    assert stop.value.code == 0


def run_pyomo(arguments):
    done = subprocess.run([*PYOMO, *arguments], capture_output=True, text=True)
    assert done.returncode == 0 and "ERROR" not in done.stdout, done.stdout + done.stderr


COMMANDS = {"sosvalid": run_sosvalid, "pyomo": run_pyomo}


def run(programs):
    names = {}
    for language, code in programs:
        assert language in ("python", "sh", "text", "numpy")  # the last includes a file, and ruff leaves it alone
        if language == "python":
            exec(compile(code, "the page", "exec"), names)
        for program, *arguments in map(shlex.split, code.splitlines() if language == "sh" else ()):
            if "install" not in arguments:  # installing is .ci/run's part
                COMMANDS[program](arguments)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run(blocks(page))


def text_of(lines):
    return "".join(f"{line}\n" for line in lines)


def released_pages():
    """The programs of each release's manual, with its example files. Those that run above unchanged are left out."""
    examples = {path.name: path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py")}
    seen = [([block for block in blocks(page) if block[0] in ("python", "sh")], examples) for page in PAGES]
    for path in sorted((ROOT / "tests" / "data").glob("manual-*.json")):
        manual = json.loads(path.read_bytes())
        files = {name: text_of(lines) for name, lines in manual["examples"].items()}
        for name, stored in manual["pages"].items():
            programs = [(language, text_of(lines)) for language, lines in stored]
            if not any(programs == other and files.items() <= beside.items() for other, beside in seen):
                seen.append((programs, files))
                yield pytest.param(programs, files, id=f"{path.stem}-{name}")


@pytest.mark.parametrize(("programs", "files"), list(released_pages()))
def test_the_programs_of_a_released_manual_run_unedited(programs, files, tmp_path, monkeypatch):
    (tmp_path / "examples").mkdir()
    for name, code in files.items():
        (tmp_path / "examples" / name).write_text(code, "utf-8")
    monkeypatch.chdir(tmp_path)
    run(programs)


def test_links_lead_somewhere():
    links = [(page, target) for page in PAGES for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))]
    assert links and not [target for page, target in links if not (page.parent / target).exists()]


def test_the_reference_names_every_option_and_public_name():
    options = [key for name in ("relax", "cuts") for key in pyo.TransformationFactory(f"sosvalid.{name}").CONFIG]
    table, reference = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("options.md", "reference.md"))
    assert not [name for name in options if f"`{name}`" not in table]
    assert sorted(re.findall(r"^::: pyomo_sosvalid\.(\w+)", reference, re.MULTILINE)) == sorted(sv.__all__)
