"""A call of each function that can run long, on input that it cannot finish."""

import itertools
import random


def network(nodes: int) -> str:
    """BIF in which each node has three random parents, and the last depends on many."""
    chance, parts = random.Random(nodes), []
    for node in range(nodes):
        parents = [f"v{it}" for it in chance.sample(range(max(node - 80, 0), node), min(node, 3))]
        table = [chance.randrange(1, 100) / 100 for _ in range(2 ** len(parents))]
        entries = ", ".join(f"{p:.2f}" for p in [*table, *(1 - p for p in table)])
        parts.append(f"variable v{node} {{ type discrete [2] {{ a, b }}; }}")
        parts.append(f"probability (v{node} {'|' * bool(parents)} {', '.join(parents)}) {{ table {entries}; }}")
    return "\n".join(parts)


def triangles(nodes: int, p: float) -> str:
    """Some triangle exists in a complete graph."""
    edges = (((a, b), (b, c), (a, c)) for a, b, c in itertools.combinations(range(nodes), 3))
    return " | ".join(" & ".join(f"e({a},{b}):{p}" for a, b in triangle) for triangle in edges)


def pigeonhole(holes: int) -> str:
    """False, but resolution needs exponentially many steps to tell."""
    pigeons = range(holes + 1)
    homes = ("(" + " | ".join(f"h({it},{hole}):0.5" for hole in range(holes)) + ")" for it in pigeons)
    pairs = itertools.product(range(holes), itertools.combinations(pigeons, 2))
    return " & ".join([*homes, *(f"~(h({a},{hole}) & h({b},{hole}))" for hole, (a, b) in pairs)])


SETUP = f"""CREATE TABLE hard AS SELECT l, lineage_to_dimacs(l) AS dimacs, '{network(300)}' AS bif,
    '{pigeonhole(14)}'::lineage AS pigeons, reweight(l, '{{"e(0,1)": 0.0500001}}') AS twin,
    (SELECT compile_obdd(lineage_or(event('x', i, 0.5))) FROM generate_series(1, 20000) i) AS c,
    (SELECT compile_obdd(lineage_or(event('x', i, 0.5))) FROM generate_series(1, 100000) i) AS wide
    FROM CAST('{triangles(40, 0.05)}' AS lineage) l"""

CALLS = {
    name: f"SELECT count(*) FROM (SELECT {call} FROM hard OFFSET 0) t (result) WHERE result IS DISTINCT FROM NULL"
    for name, call in {
        "conf": "conf(l)",
        "conf, given": "conf('e(0,1):0.05', l)",
        "log_conf": "log_conf(l)",
        "approx_conf": "approx_conf(l, 1e-10)",
        "approx_conf, sampling": "approx_conf(l, 1e-7, delta => 1e-9)",
        "conf_bounds": "conf_bounds(l, '1 day')",
        "conf_at_least": "conf_at_least((l & 'a:0.5') | (~l & '~a:0.5'), 0.5)",
        "conf_trace": "conf_trace(l, 1e-10)",
        "conf_top_k": "(SELECT conf_top_k(k, v, 1) FROM (VALUES (1, l), (2, twin)) v (k, v))",
        "lineage_lower_bounds": "lineage_lower_bounds(l)",
        "lineage_upper_bounds": "lineage_upper_bounds(l)",
        "lineage_equivalent": "lineage_equivalent(pigeons, false)",
        **{f"compile_{kind}": f"compile_{kind}(l)" for kind in ("sdd", "obdd", "fbdd", "ddnnf", "dsdnnf")},
        "compile_network": "compile_network(bif)",
        "same_decision_prob": "same_decision_prob(l, '{\"e(0,1):0.05\"}', 0.5)",
        "influence": "influence(l)",
        "shapley": "shapley(l)",
        "shapley, compiled": "shapley(wide)",
        "models": "models(c)",
        "sample_worlds": "sample_worlds(c, 1000000000)",
        "weighted_count": "weighted_count(dimacs)",
        "posteriors": "posteriors(bif)",
        "lineage_proofs": "lineage_proofs(pigeons)",
    }.items()
}
