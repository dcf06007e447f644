"""The benchmark on a folder of models runs end to end. Its figures belong to the docs."""

import json
import shutil
import subprocess
import sys

import pytest
from support import ROOT


def run(script, folder):
    pytest.importorskip("pyscipopt")
    shutil.copy(ROOT / "examples" / "pooling.py", folder)
    (folder / "all.solu").write_text("=bestdual= pooling 500\n=opt=  pooling  400\n", "utf-8-sig", newline="\r\n")
    command = [sys.executable, ROOT / "benchmarks" / script, folder, folder / "all.solu"]
    subprocess.run([*command, "--json", folder / "figures.json"], check=True)
    return json.loads((folder / "figures.json").read_text())["pooling"]


def test_root_bounds_on_a_folder(tmp_path):
    assert run("root_bounds.py", tmp_path)["gap"] < 1e-3


def test_another_objective_on_a_folder(tmp_path):
    result = run("other_objective.py", tmp_path)
    assert result["termwise"] - 1e-6 <= result["ours"] <= result["point"] + 1e-6
