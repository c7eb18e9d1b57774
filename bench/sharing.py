"""One large lineage for many rows, where no safe plan applies; beside the same queries with count(*)."""

import argparse
import math

from bench.common import STOPPED, Connection, check, database, heading, peak_memory, row, rows, timed
from bench.tpch import load

SUPPLY = "SELECT FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND s_nationkey = c_nationkey AND l_quantity < 4"
ACTIVE = "SELECT DISTINCT s_nationkey FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND l_quantity < 2"
STORED = "FROM customer c JOIN served n ON s_nationkey = c_nationkey"

# For each nation, the probability that no supplier has an item below some quantity.
IDLE = """(SELECT s_nationkey, exp(sum(ln(1 - p * (1 - none)))) AS idle FROM supplier JOIN
    (SELECT l_suppkey, exp(sum(ln(1 - p))) AS none FROM lineitem WHERE l_quantity < {} GROUP BY 1) l
    ON l_suppkey = s_suppkey GROUP BY 1) n"""
EACH_CUSTOMER = f"SELECT sum(p * (1 - idle)) FROM customer JOIN {IDLE.format(4)} ON s_nationkey = c_nationkey"

# Each has a query with a gap for its measure, the measure, and a closed formula for the sum of its answers.
QUERIES = {
    "local-supply": (
        f"SELECT c_custkey, {{}} FROM customer WHERE EXISTS ({SUPPLY}) GROUP BY 1",
        "conf()",
        EACH_CUSTOMER,
    ),
    "local-supply, log_conf": (
        f"SELECT c_custkey, {{}} FROM customer WHERE EXISTS ({SUPPLY}) GROUP BY 1",
        "exp(log_conf())",
        EACH_CUSTOMER,
    ),
    "unserved": (
        f"SELECT c_mktsegment, {{}} FROM customer WHERE NOT EXISTS ({SUPPLY}) GROUP BY 1",
        "conf()",
        f"""SELECT sum(1 - none) FROM (SELECT exp(sum(ln(1 - idle * (1 - absent)))) AS none FROM
            (SELECT c_mktsegment, c_nationkey, exp(greatest(-700, sum(ln(1 - p)))) AS absent
                FROM customer GROUP BY 1, 2) c
            JOIN {IDLE.format(4)} ON s_nationkey = c_nationkey GROUP BY c_mktsegment) t""",
    ),
    "active-nations": (
        f"""SELECT o_orderkey, {{}} FROM orders, customer, ({ACTIVE}) n
            WHERE o_custkey = c_custkey AND c_nationkey = s_nationkey GROUP BY 1""",
        "conf()",
        f"""SELECT sum(o.p * c.p * (1 - idle)) FROM orders o, customer c, {IDLE.format(2)}
            WHERE o_custkey = c_custkey AND c_nationkey = s_nationkey""",
    ),
    "stored": (f"SELECT c_custkey, {{}} {STORED} GROUP BY 1", "conf()", EACH_CUSTOMER),
    "stored, by hand": (
        f"SELECT c_custkey, {{}} {STORED} GROUP BY 1",
        "conf(lineage_or(c.lineage & n.lineage))",
        EACH_CUSTOMER,
    ),
    "stored, as evidence": (
        f"SELECT c_custkey, {{}} {STORED} GROUP BY 1",
        "conf(lineage_or(c.lineage), (SELECT lineage FROM served WHERE s_nationkey = 0))",
        "SELECT sum(p) FROM customer",
    ),
    "stored, with its sources": (
        "SELECT s_suppkey, {} FROM supplier JOIN served USING (s_nationkey) GROUP BY 1",
        "conf()",
        f"""SELECT sum(p * (1 - idle / (1 - p * (1 - none)) * none))
            FROM supplier JOIN {IDLE.format(4)} USING (s_nationkey)
            JOIN (SELECT l_suppkey, exp(sum(ln(1 - p))) AS none FROM lineitem WHERE l_quantity < 4 GROUP BY 1) l
            ON l_suppkey = s_suppkey""",
    ),
}


def hide_independence(connection: Connection) -> None:
    """Makes each lineage an ordinary column, of which the catalog says nothing; and stores each nation's."""
    for table in ("supplier", "customer", "orders", "lineitem"):
        rows(connection, f"ALTER TABLE {table} ALTER lineage DROP EXPRESSION")
    supplying = "FROM supplier, lineitem WHERE l_suppkey = s_suppkey AND l_quantity < 4 GROUP BY 1"
    rows(connection, f"CREATE TABLE served AS SELECT s_nationkey, lineage() {supplying}")
    rows(connection, "CREATE TABLE certain.served AS SELECT s_nationkey FROM served; ANALYZE served, certain.served")


def total_of(query: str) -> str:
    return f"SELECT sum(answer) FROM ({query}) t (key, answer)"


def unshared_seconds(connection: Connection, query: str, cap: float) -> float | str:
    rows(connection, f"SET pg_lineage.shortcuts = off; SET statement_timeout = {int(cap * 1000)}")
    try:
        return timed(connection, query, runs=1)[0]
    except STOPPED:
        return f"over {cap:g}"
    finally:
        rows(connection, "RESET pg_lineage.shortcuts; RESET statement_timeout")


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="bench sharing", description=__doc__)
    parser.add_argument("--scale", type=float, default=0.1)
    parser.add_argument("--cap", type=float, default=2, help="the seconds that a query gets without sharing")
    options = parser.parse_args(arguments)
    with database({"max_parallel_workers_per_gather": "0", "work_mem": "64MB"}) as (cluster, connection):
        load(cluster, connection, options.scale)
        hide_independence(connection)
        heading(
            f"Sharing at scale {options.scale:g}", "query", "count(*), s", "shared, s", "ratio", "MB", "unshared, s"
        )
        for name, (text, measure, formula) in QUERIES.items():
            query = total_of(text.format(measure))
            rows(connection, "SET search_path = certain")
            baseline, _ = timed(connection, total_of(text.format("count(*)")))
            [(expected,)] = rows(connection, formula)
            rows(connection, "RESET search_path")
            seconds, [(total,)] = timed(connection, query)
            check(math.isclose(total, expected, rel_tol=1e-8, abs_tol=1e-12), f"{name}: {total}, not {expected}")
            megabytes = peak_memory(cluster.dsn(), query) / 1e6
            row(
                name, baseline, seconds, seconds / baseline, megabytes, unshared_seconds(connection, query, options.cap)
            )
