"""Run the manual's Python blocks, and put their real output and pictures into it: python docs/refresh.py [PAGE ...]

A `text` block that directly follows a `python` block is its output. A picture that a page shows from `pictures/`
is the file of that name that its code saves.
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
CODE_AND_OUTPUT = re.compile(r"^(```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.MULTILINE | re.DOTALL)


def refresh(page):
    names, text = {}, page.read_text(encoding="utf-8")

    def with_output(match):
        block, code, old_output = match.groups()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(code, page.name, "exec"), names)
        return block if old_output is None else f"{block}\n```text\n{output.getvalue()}```\n"

    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(DOCS.parent / "examples", Path(folder) / "examples")
        os.chdir(folder)
        page.write_text(CODE_AND_OUTPUT.sub(with_output, text), encoding="utf-8")
        for picture in re.findall(r"pictures/([\w-]+\.png)", text):
            shutil.copy(picture, DOCS / "pictures")
        os.chdir(DOCS)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for path in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        refresh(path)
