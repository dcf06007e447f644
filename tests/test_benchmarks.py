"""The benchmark on a folder of models runs end to end. Its figures belong to the docs."""

import json
import shutil
import subprocess
import sys

import pytest
from support import ROOT


def test_root_bounds_on_a_folder(tmp_path):
    pytest.importorskip("pyscipopt")
    shutil.copy(ROOT / "examples" / "pooling.py", tmp_path)
    (tmp_path / "all.solu").write_text("=bestdual= pooling 500\n=opt=  pooling  400\n", "utf-8-sig", newline="\r\n")
    script, figures = ROOT / "benchmarks" / "root_bounds.py", tmp_path / "figures.json"
    subprocess.run([sys.executable, script, tmp_path, tmp_path / "all.solu", "--json", figures], check=True)
    result = json.loads(figures.read_text())["pooling"]
    assert result["group"] == "continuous" and result["ours"] < 1e-3
    assert result["random_termwise"] - 1e-6 <= result["random_ours"] <= result["random_point"] + 1e-6
