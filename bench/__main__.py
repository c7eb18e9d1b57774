"""Runs every benchmark, or one with its arguments: python -m bench [NAME [--help]]"""

import importlib
import sys

BENCHMARKS = [
    "formulas",
    "cnf",
    "unions",
    "tpch",
    "tpch_all",
    "aggregates",
    "sharing",
    "overhead",
    "approx",
    "sdd",
    "decisions",
    "circuits",
    "lineages",
    "networks",
    "graphs",
    "tables",
    "counts",
    "limits",
    "shards",
]

if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] not in BENCHMARKS:
        sys.exit(f"error: there is no benchmark {sys.argv[1]}; there are {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:2] or BENCHMARKS:
        importlib.import_module(f"bench.{name}").main(sys.argv[2:])
