"""The direction of imports, what verifying loads, and the naming of tuned numbers. See docs/architecture.md."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest
from support import ROOT

PACKAGE = ROOT / "pyomo_sosvalid"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}

# Each room with the rooms that it may import. "errors" is the one module of the top level that rooms may use.
PLAIN = {"algebra", "checker", "core", "errors"}
LOWER = PLAIN | {"proof", "presolve", "backends"}
MAY_IMPORT = {
    "algebra": set(),
    "checker": {"algebra"},
    "errors": set(),
    "core": PLAIN,
    "proof": PLAIN | {"backends"},
    "backends": PLAIN,
    "presolve": PLAIN | {"proof"},
    "relaxation": LOWER,
    "sos": LOWER | {"relaxation"},
    "heuristics": LOWER,
    "tree": LOWER | {"relaxation"},
    "engine": LOWER | {"relaxation", "sos", "heuristics", "tree", "geometry"},
    "geometry": LOWER | {"relaxation", "sos", "heuristics", "tree"},
    "pyomo_io": PLAIN,
    "solver": {module[0] for module in MODULES},
}


def tree(module):
    return ast.parse(MODULES[module].read_text(encoding="utf-8"))


def imports(module):
    """Our own modules that one imports, wherever in the file."""
    found = set()
    for node in ast.walk(tree(module)):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module[: -node.level] + tuple(filter(None, (node.module or "").split(".")))
            candidates = [base, (*base, "__init__"), *((*base, alias.name) for alias in node.names)]
            found.update(candidate for candidate in candidates if candidate in MODULES and candidate != ("__init__",))
    return found


def libraries(module):
    nodes = list(ast.walk(tree(module)))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names}


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_a_room_imports_only_those_below_it(room):
    inside = [module for module in MODULES if module[0] == room]
    assert inside and {other[0] for module in inside for other in imports(module)} <= MAY_IMPORT[room] | {room}
    assert room in ("pyomo_io", "solver") or not any("pyomo" in libraries(module) for module in inside)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        (("proof", "witness"), PLAIN | {"backends"}),
        (("solver", "interface"), {"pyomo_io", "errors", "solve_result", "solver"}),
        (("engine", "selection"), LOWER | {"relaxation", "sos", "engine"}),
    ],
)
def test_an_inner_folder_imports_less_than_its_room(folder, allowed):
    imported = {other for module in MODULES if module[:2] == folder for other in imports(module)}
    assert imported and {other[0] for other in imported if other[:2] != folder} <= allowed


@pytest.mark.parametrize(
    ("folder", "users"), [(("proof", "witness"), {"solver"}), (("relaxation", "separators"), {"engine"})]
)
def test_only_some_rooms_import_an_inner_folder(folder, users):
    outside = [module for module in MODULES if len(module) > 1 and module[:2] != folder]
    assert {module[0] for module in outside if any(other[:2] == folder for other in imports(module))} == users


def test_every_folder_is_a_room_and_no_imports_form_a_circle():
    assert {module[0] for module in MODULES if len(module) > 1} == MAY_IMPORT.keys() - {"errors"}
    graphlib.TopologicalSorter({module: imports(module) for module in MODULES}).prepare()


def test_the_checker_needs_only_flint():
    used = set().union(*(libraries(module) for module in MODULES if module[0] in ("algebra", "checker")))
    assert used - sys.stdlib_module_names == {"flint"}


def test_verifying_loads_no_search_and_no_solver(tmp_path):
    (tmp_path / "model.py").write_text("from released_models import every_rule\nmodel = every_rule()")
    script = (
        "import sys; from pyomo_sosvalid.cli import main; assert main(['verify', *sys.argv[1:]]) == 0;"
        "rooms = {name.split('.')[1] for name in sys.modules if name.startswith('pyomo_sosvalid.')};"
        "rooms |= {'solver.run'} if 'pyomo_sosvalid.solver.run' in sys.modules else set();"
        "print(*rooms, *{'highspy', 'scs', 'clarabel', 'cvxpy', 'pounce'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, tmp_path / "model.py", "data/certificate-1.json"]
    loaded = set(subprocess.check_output(command, cwd=ROOT / "tests", text=True).splitlines()[-1].split())
    engine = MAY_IMPORT.keys() - PLAIN - {"pyomo_io", "solver"}
    assert "checker" in loaded and not loaded & {*engine, "solver.run", "highspy", "scs", "clarabel", "cvxpy", "pounce"}


@pytest.mark.parametrize("room", ["presolve", "relaxation", "sos", "tree", "heuristics", "engine", "proof/witness"])
def test_tuned_numbers_stand_at_the_top_of_their_files(room):
    def is_tuned(node):
        is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        return is_number and node.value not in (0, 0.5, 1, 2, 3, 4)

    inline = [
        f"{'/'.join(module)}:{node.lineno}"
        for module in MODULES
        if "/".join(module).startswith(f"{room}/")
        for function in ast.walk(tree(module))
        if isinstance(function, ast.FunctionDef)
        for statement in function.body
        for node in ast.walk(statement)
        if is_tuned(node)
    ]
    assert not inline


def test_only_a_search_sets_its_own_attributes():
    targets = [
        (module, ast.unparse(node))
        for module in MODULES
        for node in ast.walk(tree(module))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    ]
    assert not [
        (module, target)
        for module, target in targets
        if re.search(r"(^|[._])(search|state)\.\w+$", target) and module[0] == "engine"
    ]
