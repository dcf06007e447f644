"""What c79840e, f22163d and 431a67d offered keeps working: names, signatures, defaults, flags and stored certificates.

New names, keywords and fields may be added. Nothing here may change.
"""

# ruff: noqa: E501
import dataclasses
import gzip
import inspect
import json
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from mutants import read_lines
from pyomo.contrib.solver.common.factory import SolverFactory
from released_models import BOUNDS, COMPRESSED, STORED
from repeated_models import blend, units
from support import ROOT, disc

import pyomo_sosvalid as sv
from pyomo_sosvalid import cli_flags

EXCEPTIONS = {
    "SosValidError": [Exception],
    "InputError": ["SosValidError", ValueError],
    "SizeLimitError": ["InputError"],
    "PointNotInSetError": ["InputError"],
    "NoInequalityError": ["SosValidError"],
    "InfeasibleError": ["SosValidError"],
    "VerificationError": ["SosValidError"],
    "CertificateFileError": ["SosValidError"],
}
SIGNATURES = {
    "get_report": lambda model: 0,
    "get_certificate": lambda model: 0,
    "verify": lambda model, certificate=None, *, radius=None: 0,
    "refine": lambda model, *, max_cuts=200, partition=False, time_limit=30: 0,
    "relax_and_solve": lambda model, *, solver="highs", local_solver=None, global_solver=None, rounds=10, gap=1e-3, abs_gap=1e-6, time_limit=60, work_limit=None, workers=1, executor=None, load=True, relax_options=None, tee=False: (
        0
    ),
    "FeasibleSet": lambda model, *, targets=None, strengthen=True, radius=None, prove=True, solver=None, solver_options=None, time_limit=30, work_limit=None, assume_fixed_vars_permanent=False, cone="sos": (
        0
    ),
    "FeasibleSet.from_sympy": lambda constraints, variables=None, **options: 0,
    "FeasibleSet.tight_inequality": lambda self, *, point=None, normal=None, gauge=None, degree=None, prove=None, hull_tolerance=None: (
        0
    ),
    "FeasibleSet.separate": lambda self, point, *, gauge=None, degree=None: 0,
    "FeasibleSet.outer_approximation": lambda self, variables=None, *, tolerance=0.01, degree=None, max_cuts=1000, workers=1, executor=None, hull_tolerance=None: (
        0
    ),
    "OuterApproximation.add_to": lambda self, model: 0,
    "OuterApproximation.plot": lambda self, ax=None, *, point=None, cuts=(): 0,
    "Certificate.save": lambda self, path: 0,
    "Certificate.load": lambda path: 0,
    "Certificate.to_sympy": lambda self, row=0: 0,
    "Report.to_dict": lambda self: 0,
    "SolveResult.to_dict": lambda self: 0,
    "SolveResult.plot": lambda self, ax=None: 0,
    "Verification.to_dict": lambda self: 0,
}
FIELDS = {
    "Inequality": "coefficients rhs distance degree certificate hull_distance",
    "Report": "transformation used skipped cuts columns nonzeros bound steps seconds timed_out notes empty_disjuncts slack stale",
    "SolveResult": "status proven_bound bound incumbent gap rounds seconds values report relaxation notes proven history cutoff attained certificate",
    "Verification": "rows bound assumptions attained",
}
COMMON_OPTIONS = {
    "targets": None,
    "degree": None,
    "solver": None,
    "solver_options": None,
    "time_limit": 30,
    "work_limit": None,
    "assume_fixed_vars_permanent": False,
    "objective_bound": True,
    "focus": None,
    "workers": 1,
    "executor": None,
    "reverse": None,
}
OPTIONS = {
    "sosvalid.relax": COMMON_OPTIONS | {"keep_exact": False},
    "sosvalid.cuts": COMMON_OPTIONS
    | dict.fromkeys(["points", "normals", "gauge", "outer_approximation", "radius", "hull_tolerance"])
    | {"tolerance": 0.01, "max_cuts": 1000, "strengthen": True, "epigraph": False},
}
EVERY_COMMAND = {"--certificate": None, "--json": False}
EVERY_RUN = EVERY_COMMAND | {"--output": None, "--degree": None, "--workers": 1, "--work-limit": None, "--tee": False}
EVERY_TRANSFORMATION = EVERY_RUN | {"--time-limit": 30, "--solver": None, "--assume-fixed-vars-permanent": False}
FLAGS = {
    "relax": EVERY_TRANSFORMATION | {"--keep-exact": False},
    "cuts": EVERY_TRANSFORMATION,
    "solve": EVERY_RUN
    | {"--time-limit": 60, "--solver": "highs", "--local-solver": None, "--global-solver": None, "--gap": 1e-3}
    | {"--abs-gap": 1e-6, "--rounds": 10},
    "verify": EVERY_COMMAND | {"--relaxation": None},
}


def public(path):
    found = sv
    for name in path.split("."):
        found = getattr(found, name)
    return found


def test_the_public_names():
    names = {path.partition(".")[0] for path in [*EXCEPTIONS, *SIGNATURES, *FIELDS]}
    assert len(names) == 20 and names <= set(sv.__all__) <= set(dir(sv))


@pytest.mark.parametrize("name", EXCEPTIONS)
def test_the_exceptions(name):
    assert all(issubclass(public(name), public(base) if isinstance(base, str) else base) for base in EXCEPTIONS[name])


@pytest.mark.parametrize("path", SIGNATURES)
def test_the_signatures(path):
    released, today = (inspect.signature(item).parameters for item in (SIGNATURES[path], public(path)))
    for name, parameter in released.items():
        assert (today[name].kind, today[name].default) == (parameter.kind, parameter.default)
    positional = [name for name, parameter in released.items() if parameter.kind == parameter.POSITIONAL_OR_KEYWORD]
    assert list(today)[: len(positional)] == positional
    assert all(today[name].default is not inspect.Parameter.empty for name in today.keys() - released.keys())


@pytest.mark.parametrize("name", FIELDS)
def test_the_fields_of_results(name):
    released = FIELDS[name].split()
    assert [field.name for field in dataclasses.fields(public(name))][: len(released)] == released


def test_the_members_of_a_set_and_its_results():
    model = disc()
    region = sv.FeasibleSet(model)
    assert region.model is model and [var.name for var in region.variables] == ["x", "y"] and not region.skipped
    polygon = region.outer_approximation(tolerance=0.5)
    assert all(hasattr(polygon, name) for name in ["A", "b", "variables", "vertices", "distance", "degree", "window"])
    assert polygon.inner_points.shape[1] == 2 and polygon.hull_distance < 1
    first = polygon.inequalities[0]
    assert first.proven and len(first.certificate) == 1 and first.expr.is_relational()


def test_the_results_of_solving_and_verifying():
    result = sv.relax_and_solve(disc(), time_limit=5)
    assert result.history[-1]._fields == ("seconds", "bound", "incumbent", "gap")
    assert result.gap == abs(result.incumbent - result.bound) / max(1, abs(result.incumbent))
    assert set(result.to_dict()) >= set(FIELDS["SolveResult"].split()) - {"relaxation", "certificate"}
    assert all("<table>" in item._repr_html_() for item in (result, result.report, sv.verify(result.relaxation)))


@pytest.mark.parametrize("name", OPTIONS)
def test_the_options_of_the_transformations(name):
    config = pyo.TransformationFactory(name).CONFIG
    assert {key: config[key] for key in OPTIONS[name]} == OPTIONS[name]


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_and_their_defaults(command):
    def parsed(*flags):
        return vars(cli_flags.parser().parse_args([command, "model.py", "a.dat", "b.dat", *flags]))

    assert [str(path) for path in (parsed()["model"], *parsed()["data"])] == ["model.py", "a.dat", "b.dat"]
    for flag, default in FLAGS[command].items():
        key = "linear_solver" if (command, flag) == ("solve", "--solver") else flag[2:].replace("-", "_")
        assert parsed()[key] == default
        assert parsed(flag)[key] is True if default is False else str(parsed(flag, "7")[key]).startswith("7")
    assert command == "verify" or str(parsed("-o", "out")["output"]) == "out"


OTHER_FLAGS = {
    "relax": "--solver-option --target --focus --no-objective-bound",
    "cuts": "--solver-option --target --focus --no-objective-bound --epigraph --point --normal --gauge --outer-approximation --tolerance --hull-tolerance --max-cuts --no-strengthen --radius",
    "solve": "--conic-solver --conic-solver-option --target --focus --no-objective-bound --assume-fixed-vars-permanent",
}


@pytest.mark.parametrize("command", OTHER_FLAGS)
def test_the_flags_that_stand_for_options(command, capsys):
    with pytest.raises(SystemExit):
        cli_flags.parser().parse_args([command, "--help"])
    assert set(OTHER_FLAGS[command].split()) <= set(capsys.readouterr().out.split())


def test_the_options_of_the_solver():
    options = "time_limit rel_gap abs_gap threads tee solver local_solver global_solver rounds work_limit executor relax_options"
    assert all(
        set(options.split()) <= set(factory("sosvalid").config) for factory in (SolverFactory, pyo.SolverFactory)
    )
    assert all("tee" in pyo.TransformationFactory(name).CONFIG for name in OPTIONS)


def test_the_version_flag():
    done = subprocess.run([sys.executable, "-m", "pyomo_sosvalid", "--version"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout[0].isdigit()


@pytest.mark.parametrize("name", STORED)
def test_a_stored_certificate_opens_whole_and_verifies(name, tmp_path):
    build, options, rows = STORED[name]
    path = ROOT / "tests" / "data" / f"{name}.json"
    certificate = sv.Certificate.load(path)
    assert len(certificate) == rows
    found = sv.verify(build(), certificate, **options)
    assert name not in BOUNDS or found.bound == BOUNDS[name]
    certificate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(path.read_bytes())


@pytest.mark.parametrize("name", COMPRESSED)
def test_a_compressed_certificate_verifies_as_it_is_unpacked_and_saved_again(name, tmp_path):
    build, options, *released = COMPRESSED[name]
    path = ROOT / "tests" / "data" / f"certificate-3-{name}.gz"
    (tmp_path / "unpacked").write_bytes(gzip.decompress(path.read_bytes()))
    sv.Certificate.load(path).save(tmp_path / "again")
    for file in path, tmp_path / "unpacked", tmp_path / "again":
        found = sv.verify(build(), sv.Certificate.load(file), **options)
        assert [found.rows, found.bound, found.attained] == released


@pytest.mark.parametrize(
    ("name", "build", "rows", "bound"),
    [
        ("parts.gz", units, 342, 13.601489059841521),
        ("parts.json", units, 342, 13.601489059841521),
        ("parameters.gz", blend, 104, -4.963382595085526),
    ],
)
def test_a_certificate_of_format_4_verifies_as_it_is_unpacked_and_saved_again(name, build, rows, bound, tmp_path):
    path = ROOT / "tests" / "data" / f"certificate-4-{name}"
    (tmp_path / "unpacked").write_bytes(
        gzip.decompress(path.read_bytes()) if name.endswith(".gz") else path.read_bytes()
    )
    assert b'"version":4' in (tmp_path / "unpacked").read_bytes()[:60]
    sv.Certificate.load(path).save(tmp_path / "again")
    for file in path, tmp_path / "unpacked", tmp_path / "again":
        found = sv.verify(build(), sv.Certificate.load(file))
        assert (found.rows, found.bound) == (rows, bound)


RULES = "given define sum rewrite shave round split curve invert cone assume discharge"


@pytest.mark.parametrize(("version", "rules"), [(1, RULES), (2, f"{RULES} circle addition logarithm")])
def test_the_stored_certificates_use_every_rule_of_their_format(version, rules):
    paths = (ROOT / "tests" / "data").glob(f"certificate-{version}*.json")
    documents = [json.loads(path.read_bytes()) for path in paths if path.stem in STORED]
    assert {document["version"] for document in documents} == {version}
    assert {step["rule"] for document in documents for step in document["steps"]} == set(rules.split())


def test_the_compressed_certificates_use_every_part_of_format_3():
    heads = list(map(read_lines, (ROOT / "tests" / "data").glob("certificate-3-*.gz")))
    steps = [step for head in heads for step in head["steps"]]
    assert {step["rule"] for step in steps} == {*RULES.split(), "circle", "addition", "logarithm"}
    assert {step["data"][0] for step in steps if step["rule"] == "given"} == {
        "constraint",
        "bound",
        "objective",
        "radius",
    }
    for records in heads, steps, [head["point"] for head in heads if head["point"]]:
        assert all(any(record.get(key) for record in records) for key in set().union(*records))
