"""The seconds that relax_and_solve takes to close the gap alone, with two workers, and on a local Dask cluster."""

import harness

import pyomo_sosvalid as sv


def measure(load, best, args):
    from dask.distributed import Client

    def seconds(**options):
        result = sv.relax_and_solve(load(), time_limit=args.time_limit, gap=args.gap, abs_gap=args.abs_gap, **options)
        return result.seconds if result.status == "optimal" else None

    figures = {"alone": seconds(), "two_workers": seconds(workers=2)}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        client.run(__import__, "pyomo_sosvalid.tree.subtrees")
        return figures | {"dask": seconds(executor=client.get_executor())}


def main():
    parser = harness.arguments(__doc__, 120)
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--abs-gap", type=float, default=1e-6)
    parser.set_defaults(jobs=1)
    results = harness.run(parser, measure)
    harness.table(["instance", "alone", "two workers", "Dask"], [[name, *r.values()] for name, r in results.items()])


if __name__ == "__main__":
    main()
