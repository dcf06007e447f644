"""What other values of the numbers in core/strategy.py do to the gaps and the times.

Runs are under `work_limit`, as in ablation.py.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import ablation
import harness

from pyomo_sosvalid.core.strategy import Strategy, varied


def changes(text):
    """`name=value`, or several with commas between them."""
    pairs = dict(item.split("=") for item in text.split(",") if item)
    kinds = {field.name: type(field.default) for field in fields(Strategy)}
    if not pairs.keys() <= kinds.keys():
        raise ValueError(text)
    return {name: kinds[name](value) for name, value in pairs.items()}


def measure(load, best, args):
    model, start = load(), time.process_time()
    with varied(**args.values):
        return {"gap": ablation.gap_of(model, best, args), "seconds": time.process_time() - start}


def main():
    parser = harness.arguments(__doc__, 20)
    parser.add_argument("--of", choices=ablation.PARTS, default="rows", help="sosvalid.relax or relax_and_solve")
    parser.add_argument("--vary", type=changes, action="append", required=True, help="such as large_gain=0.2")
    parser.add_argument("--values", type=changes, default={}, help="for a child process")
    results, args = harness.run(parser, measure), parser.parse_intermixed_args()
    lines = []
    for change in args.vary:
        text = ",".join(f"{name}={value}" for name, value in change.items())
        with ThreadPoolExecutor(args.jobs) as pool:
            runs = pool.map(lambda name, text=text: harness.figures_of(name, "--values", text), results)
            pairs = [(before, after) for before, after in zip(results.values(), runs) if "error" not in after]
        lines.append(ablation.line(text, *zip(*pairs)))
        print(*lines[-1], flush=True)
    harness.table(["change", "instances", "mean gap", "with it", "worse by 0.01", "better by 0.01", "time"], lines)


if __name__ == "__main__":
    main()
