"""Run the benchmarks, and write their tables into docs/benchmarks.md, each between its two markers."""

import argparse
import json
import random
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "benchmarks.md"
DRAWN = 40  # instances of the group "pool" or "polynomial", for each table anew
WIDE = {"pool": 84, "qplib": 8, "polynomial": 10, "opf": 4, "boxqp": 3}  # for the ablation
RARE = {"QPLIB_5725", "nvs01", "opf_73_ieee_rts_sad_rect", "opf_300_ieee_typ_rect", "sporttournament40"}  # in it too
POLAR = [f"{size}{load}" for size in ("200_activ", "240_pserc", "588_sdet") for load in ("", "__api", "__sad")]

# Each table's script and arguments. The words in capitals are explained in `command`.
TABLES = {
    "polynomials": "polynomials.py POLYNOMIALS",
    "root": "root_bounds.py DRAW --scip",
    "solving": "solving.py DRAW --time-limit 20",
    "time-limits": "time_limits.py LARGE",
    "parts-of-the-rows": "ablation.py WIDE",
    "parts-of-the-solver": "ablation.py WIDE --of solver",
    "help": "global_solver.py DRAW",
    "other-objective": "other_objective.py DRAW",
    "hulls": "hulls.py --seeds SEED",
    "cones": "cones.py",
    "checking": "check_growth.py 2 22",
    "polar-grids": f"grids.py {' '.join(POLAR)} 793_goc --form polar --verify --jobs 2",
    "1354-buses": "grids.py 1354_pegase --time-limits 30 60 --verify --jobs 2",
    "largest-grids": "grids.py 2869_pegase 6515_rte --time-limits 300 --verify --jobs 2",
    "dense": "dense.py",
    "repeated": "repeated.py",
    "chain-forms": "chain.py 10000:1 --time-limit 30 --forms seeded drifting cubic control functions",
    "chain-in-a-hurry": "chain.py 20000:1 --time-limit 20",
    "chain-growth": "chain.py",
    "peers": "peers.py --python PEERS",
    "published": "published.py --time-limit 15",
    "gdp-roots": "gdp_roots.py --time-limit 15",
}


def command(name, args):
    groups = {instance: facts["group"] for instance, facts in json.loads(args.groups.read_bytes()).items()}
    large = [instance for instance, group in groups.items() if group in ("large", "opf")]

    def drawn(wanted, count=DRAWN):
        members = sorted(instance for instance, group in groups.items() if group == wanted)
        return random.Random(f"{args.seed} {name}").sample(members, min(count, len(members)))

    meanings = {
        "DRAW": [args.folder, args.solu, *drawn("pool")],
        "POLYNOMIALS": [args.folder, args.solu, *drawn("polynomial")],
        "WIDE": [args.folder, args.solu, *sorted({one for item in WIDE.items() for one in drawn(*item)} | RARE)],
        "LARGE": [args.folder, args.solu, *large],
        "SEED": [args.seed],
        "PEERS": [args.python],
    }
    script, *words = TABLES[name].split()
    return [sys.executable, HERE / script, *(str(item) for word in words for item in meanings.get(word, [word]))]


def with_table(page, name, output):
    """The page with the table among these lines of output in place of the old one."""
    table = "".join(line for line in output if line.startswith("|"))
    changed, count = re.subn(
        rf"(<!-- {name} -->\n).*?(<!-- end -->)", lambda old: f"{old[1]}\n{table}\n{old[2]}", page, flags=re.DOTALL
    )
    if count != 1 or not table:
        sys.exit(f"'{name}' has printed no table, or {PAGE.name} lacks its one marker.")
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Pyomo model files, one for each instance")
    parser.add_argument("solu", type=Path, help="known objective values, in MINLPLib's .solu format")
    parser.add_argument("groups", type=Path, help='a JSON object with {"group": name} for each instance')
    parser.add_argument("--seed", type=int, required=True, help="one that no change was judged on")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has drake and SumOfSquares")
    args = parser.parse_args()
    for name in args.only:
        output = subprocess.check_output(command(name, args), text=True)
        print(output, flush=True)
        PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, output.splitlines(keepends=True)), "utf-8")


if __name__ == "__main__":
    main()
