"""Graphs with uncertain edges, the questions on them, and the SQL for those."""

import csv
import itertools
import random
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bench.common import Connection, rows

Pair = tuple[int, int]
Range = tuple[float, float]

FAIR = (0.4, 0.95)
RELIABLE = (0.9, 0.99)
# Long graphs need these, if the answer is not to be 0 to many places.
NEARLY_SURE = (0.97, 0.999)


@dataclass
class Network:
    name: str
    edges: dict[Pair, float]
    directed: bool = False

    def nodes(self) -> list[int]:
        return sorted({node for edge in self.edges for node in edge})

    def store(self, connection: Connection) -> None:
        """Makes the tracked table `edge`, and the view `arc` of the ways that its rows can be taken."""
        rows(connection, "DROP TABLE IF EXISTS edge CASCADE")
        rows(connection, "CREATE TABLE edge (a int, b int, p float8, PRIMARY KEY (a, b))")
        # No order of the rows may give away the graph's shape.
        shuffled = random.Random(0).sample(list(self.edges), len(self.edges))
        with connection.cursor().copy("COPY edge FROM STDIN") as copy:
            copy.write("".join(f"{a}\t{b}\t{self.edges[a, b]}\n" for a, b in shuffled))
        back = "" if self.directed else "UNION ALL SELECT b, a FROM edge"
        rows(connection, f"SELECT lineage_track('edge', 'p'); CREATE VIEW arc AS SELECT a, b FROM edge {back}")
        rows(connection, "CREATE INDEX ON edge (b)")
        rows(connection, "VACUUM ANALYZE edge")

    def path(self) -> "Question":
        """From its first node to its last."""
        nodes = self.nodes()
        return Question(self, (nodes[0], nodes[-1]))


@dataclass
class Question:
    network: Network
    # None asks whether all the nodes are connected.
    ends: Pair | None = None
    answer: float | None = None

    def __str__(self) -> str:
        return f"{self.network.name}, " + (f"{self.ends[0]} to {self.ends[1]}" if self.ends else "connected")

    def lineage(self) -> str:
        """A call on the rows of `edge`."""
        if self.ends is None:
            return "lineage_connected(a, b, lineage)"
        return f"lineage_path(a, b, lineage, {self.ends[0]}, {self.ends[1]}, {self.network.directed})"

    def by_aggregate(self) -> str:
        return f"SELECT conf({self.lineage()}) FROM edge"

    def by_recursion(self) -> str | None:
        return (
            f"{reached_from(self.ends[0])} SELECT conf() FROM reached WHERE n = {self.ends[1]}" if self.ends else None
        )


def reached_from(source: int) -> str:
    return f"WITH RECURSIVE reached (n) AS (SELECT {source} UNION SELECT b FROM reached JOIN arc ON a = n)"


def weighted(name: str, pairs: Iterable[Pair], within: Range, directed: bool = False) -> Network:
    chance = random.Random(name)
    return Network(name, {pair: round(chance.uniform(*within), 3) for pair in pairs}, directed)


def either_way(name: str, pairs: list[Pair], within: Range, directed: bool) -> Network:
    """If it is directed, each pair has an arc each way, and the two are independent."""
    if not directed:
        return weighted(name, pairs, within)
    return weighted(f"directed {name}", pairs + [(b, a) for a, b in pairs], within, directed=True)


def grid(width: int, length: int, within: Range = FAIR, directed: bool = False) -> Network:
    across = [(node, node + 1) for node in range(width * length) if (node + 1) % width]
    along = [(node, node + width) for node in range(width * (length - 1))]
    return either_way(f"grid {width} x {length}", sorted(across + along), within, directed)


def complete(nodes: int, directed: bool = False) -> Network:
    pairs = list(itertools.combinations(range(nodes), 2))
    return either_way(f"complete {nodes}", pairs, (0.5 / nodes, 4 / nodes), directed)


def band(nodes: int) -> Network:
    """Each node has an arc from each of the four before it."""
    arcs = [(a, b) for b in range(nodes) for a in range(max(0, b - 4), b)]
    return weighted(f"acyclic band {nodes}", arcs, (0.4, 0.9), directed=True)


def tangle(nodes: int, edges: int, within: Range) -> Network:
    chance, pairs = random.Random(nodes), set[Pair]()
    while len(pairs) < edges:
        a, b = sorted(chance.sample(range(nodes), 2))
        pairs.add((a, b))
    return weighted(f"random {nodes}", sorted(pairs), within)


def clusters(records: int, density: float) -> Network:
    """Clusters of one to ten records. Each has a tree of scored pairs, and `density` of its other pairs."""
    chance, pairs, first = random.Random(records), list[Pair](), 0
    while first < records:
        end = min(records, first + chance.randint(1, 10))
        for b in range(first + 1, end):
            parent = chance.randrange(first, b)
            pairs += [(a, b) for a in range(first, b) if a == parent or chance.random() < density]
        first = end
    return weighted(f"{density:.0%} of pairs scored", pairs, (0.05, 0.99))


def generated(scale: float) -> list[Question]:
    """Below a scale of 1, the long graphs are shorter, and the widest are left out."""
    networks = [
        *(grid(side, side) for side in ([4, 6, 10, 12] if scale >= 1 else [4, 6])),
        *(complete(nodes) for nodes in ([5, 6, 12, 16] if scale >= 1 else [5, 6])),
        *(complete(nodes, directed=True) for nodes in ([5, 12] if scale >= 1 else [5])),
        *(grid(side, side, directed=True) for side in ([4, 6] if scale >= 1 else [4])),
        grid(2, round(4000 * scale), NEARLY_SURE),
        grid(2, round(2000 * scale), NEARLY_SURE, directed=True),
        band(round(3000 * scale)),
    ]
    return [it.path() for it in networks] + [Question(it) for it in networks if not it.directed]


def read_folder(folder: Path) -> list[Question]:
    """answers.tsv has graph, directed, ends ("all", or two nodes) and value. GRAPH.csv has src, dst and p."""
    questions = []
    for line in csv.DictReader((folder / "answers.tsv").read_text().splitlines(), delimiter="\t"):
        edges = csv.DictReader((folder / f"{line['graph']}.csv").read_text().splitlines())
        chances = {(int(edge["src"]), int(edge["dst"])): float(edge["p"]) for edge in edges}
        source, _, target = line["ends"].partition(" ")
        ends = None if source == "all" else (int(source), int(target))
        questions.append(
            Question(Network(line["graph"], chances, line["directed"] == "true"), ends, float(line["value"]))
        )
    return questions
