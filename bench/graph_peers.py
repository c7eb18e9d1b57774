"""Graphillion, ProbLog and SciPy on graphs with uncertain edges."""

import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

from bench.graph_shapes import Network, Pair, Question
from bench.peers import Work

# Graphillion's traversals are tried from as many nodes as keep the edges visited below this.
EDGES_TRIED = 20_000


def sweep_cost(order: Sequence[Pair]) -> int:
    """A guess at the states of a sweep, from how many nodes are open at each edge."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for place, edge in enumerate(order):
        for node in edge:
            first.setdefault(node, place)
            last[node] = place
    changes = [0] * len(order)
    for node, place in first.items():
        changes[place] += 1
        changes[last[node]] -= 1
    return sum(1 << 2 * open_nodes for open_nodes in itertools.accumulate(changes))


def edge_orders(network: Network) -> Iterator[list[Pair]]:
    from graphillion import GraphSet

    yield list(network.edges)
    # Its traversals are of undirected graphs, so opposite arcs go together.
    arcs: dict[frozenset[int], list[Pair]] = {}
    for edge in network.edges:
        arcs.setdefault(frozenset(edge), []).append(edge)
    starts = network.nodes()[: 1 + EDGES_TRIED // len(network.edges)]
    for start, traversal in itertools.product(starts, ("bfs", "dfs", "greedy")):
        GraphSet.set_universe([both[0] for both in arcs.values()], traversal=traversal, source=start)
        yield [arc for link in GraphSet.universe() for arc in arcs[frozenset(link)]]


def graphillion(question: Question) -> Work:
    """It gets the best of many orders of the edges, and the search for that is not timed."""
    os.environ["OMP_NUM_THREADS"] = "1"
    from graphillion import DiGraphSet, GraphSet

    network = question.network
    order, terminals = min(edge_orders(network), key=sweep_cost), list(question.ends or network.nodes())

    def undirected() -> tuple[float, int]:
        GraphSet.set_universe(order, traversal="as-is")
        return float(GraphSet.reliability(network.edges, terminals)), 0

    def directed() -> tuple[float, int]:
        DiGraphSet.set_universe(order, traversal="as-is")
        with_a_path = DiGraphSet({}).supergraphs(DiGraphSet.directed_st_paths(*terminals))
        return float(with_a_path.probability(network.edges)), 0

    return directed if network.directed else undirected


def problog(question: Question) -> Work:
    """Grounds the program, compiles it to an SDD, and evaluates that."""
    from problog.program import PrologString
    from problog.sdd_formula import SDD

    network = question.network
    source, *targets = question.ends or network.nodes()
    clauses = [
        *(f"{p}::edge({a}, {b})" for (a, b), p in network.edges.items()),
        f"reached({source})",
        "reached(B) :- edge(A, B), reached(A)",
        *([] if network.directed else ["reached(A) :- edge(A, B), reached(B)"]),
        f"answer :- {', '.join(f'reached({target})' for target in targets)}",
        "query(answer)",
    ]
    program = "".join(f"{clause}.\n" for clause in clauses)
    return lambda: (float(sum(SDD.create_from(PrologString(program)).evaluate().values())), 0)


def sampled_components(network: Network, nodes: int, samples: int) -> Iterator[tuple[int, Any]]:
    """For each sampled graph on the nodes below `nodes`: how many components it has, and which each node is in."""
    import numpy
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    edges = sorted(network.edges)
    tails, heads = numpy.array(edges, dtype=numpy.int32).T.copy()
    chances = numpy.array([network.edges[edge] for edge in edges])
    starts, ones = numpy.searchsorted(tails, numpy.arange(nodes + 1)), numpy.ones(len(edges))
    generator = numpy.random.default_rng(0)

    def sample() -> tuple[int, Any]:
        kept = numpy.flatnonzero(generator.random(len(edges)) < chances)
        matrix: Any = (ones[: len(kept)], heads[kept], numpy.searchsorted(kept, starts).astype(numpy.int32))
        count, labels = connected_components(csr_array(matrix, shape=(nodes, nodes)), directed=False)
        return int(count), labels

    return (sample() for _ in range(samples))


def scipy_components(network: Network, samples: int) -> Work:
    """The mean number of components, among the nodes that have an edge."""
    mentioned = network.nodes()
    graphs, others = sampled_components(network, mentioned[-1] + 1, samples), mentioned[-1] + 1 - len(mentioned)
    return lambda: (sum(count for count, _ in graphs) / samples - others, 0)
