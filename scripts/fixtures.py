"""Records what this version stores and declares, to test every later one against: python -m scripts.fixtures"""

import json
import re

import psycopg

from scripts import install
from scripts.cluster import release, running
from scripts.postgres import ROOT

EDGES = "1 <-> 2 if a:0.5, 2 <-> 3 if b:0.25, 1 -> 3 if k=red:0.25, 3 <-> 4 if k=blue:0.5, 2 -> 4 if a:0.5 | d:0.125"
FORMULAS = [
    "true",
    "false",
    "a:0.25",
    "~a:1e-300",
    '"größe ""1""":0.125 & k=red:0.25 | k="dark blue":0.5',
    "$1 = a:0.5 & b:0.75 | c:0; ($1 | d:0.125) & ~($1 & e:1)",
    " | ".join(f"x({i}):0.0625 & x({i + 1}):0.0625" for i in range(150)),
    "c:0.125 & ~[count(a:0.5, b:0.25, [sql_sum(2 if a:0.5, 3 if c:0.125) < 3]) >= 2]",
    f"[path(1 to 4: {EDGES})] | ~[connected({EDGES})]",
]
VARIABLES = [
    "-2.5e-7",
    "1 / 3",
    "sum(10 if a:0.5, -0.25 if k=red:0.25 | b:0.25) * count(a:0.5, b:0.25) - min(1 if a:0.5, 7 if true) / 4",
    "coalesce(max(1 if a:0.5, 7 if c:0.125), 0) + case(b:0.25, trunc(avg(3 if a:0.5, 4 if b:0.25)), null)",
    f"components({EDGES}, 8 <-> 9 if false)",
]
CIRCUITS = [
    *(f"compile_{kind}('{FORMULAS[4]}')" for kind in ("sdd", "obdd", "fbdd", "ddnnf", "dsdnnf")),
    "compile_sdd(false)",
    f"compile_sdd('{FORMULAS[5]}', constrained => '{{a,d}}')",
    f"compiled_import(compiled_export(compile_sdd('{FORMULAS[5]}'), 'nnf'), 'nnf')",
]

# A little of everything that a database can hold. Each row of ANSWERS is a probability that is known by arithmetic.
DATABASE = """
    CREATE TABLE keyed ("odd ""id" int PRIMARY KEY, p float4);
    CREATE TABLE bag (k int, p numeric);
    SELECT lineage_track('keyed', 'p'), lineage_track('bag', 'p', '{k}');
    CREATE TABLE stored (id int PRIMARY KEY, l lineage, c compiled_lineage);
    CREATE INDEX ON stored USING hash (l);
    CREATE VIEW both_hold AS SELECT conf() AS p FROM keyed, bag"""
ROWS = """
    INSERT INTO keyed VALUES (1, 0.5);
    INSERT INTO bag VALUES (1, 0.25), (1, 0.25);
    INSERT INTO stored SELECT n, l, compile_sdd(l) FROM (
        SELECT n, lineage_or(choice('é', 'o' || i, 0.5 / n) & event('e', i, 0.5)) AS l
        FROM unnest('{1, 128}'::int[]) n, generate_series(1, n) i GROUP BY n) t"""
KEPT = "CREATE MATERIALIZED VIEW kept AS TABLE both_hold"
ANSWERS = "TABLE both_hold UNION ALL SELECT unnest(ARRAY[conf(l), conf(c)]) FROM stored"
# What there is only from 0.2.0, likewise.
LATER = """
    CREATE TABLE link (a int, b int, p float8, PRIMARY KEY (a, b));
    SELECT lineage_track('link', 'p');
    INSERT INTO link VALUES (1, 2, 0.5), (2, 3, 1), (3, 2, 1), (3, 4, 0.5);
    CREATE RECURSIVE VIEW reached (n) AS SELECT 1 UNION SELECT b FROM reached JOIN link ON a = n;
    CREATE TABLE network AS
        SELECT lineage_path(a, b, lineage, 1, 4, true) AS l, components_of(a, b, lineage) AS x FROM link"""
LATER_ANSWERS = """SELECT unnest(ARRAY[conf(l), expected(x) / 8, (SELECT conf() FROM reached WHERE n = 4)])
    FROM network"""
MEASURES = {"lineage": "conf", "compiled_lineage": "conf", "random_variable": "expected"}


def main() -> None:
    folder = ROOT / "tests" / "fixtures" / install.version()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "install.sql").write_text(install.script())
    values = []
    with release() as installation, running(installation) as cluster, psycopg.connect(cluster.dsn()) as db:
        db.execute(f"CREATE EXTENSION pg_lineage; {DATABASE}; {ROWS}; {KEPT}; {LATER}".encode())
        db.commit()
        # Without the lines that only some versions of psql take.
        (folder / "dump.sql").write_text(re.sub(r"(?m)^(--|\\(un)?restrict).*\n|^\n", "", cluster.client("pg_dump")))
        for kind, send, sources in (
            ("lineage", "lineage_send", [f"'{text}'" for text in FORMULAS]),
            ("compiled_lineage", "compiled_send", CIRCUITS),
            ("random_variable", "random_variable_send", [f"'{text}'" for text in VARIABLES]),
        ):
            db.execute(f"CREATE CAST ({kind} AS bytea) WITHOUT FUNCTION".encode())
            measure = MEASURES[kind]
            for source in sources:
                query = f"""SELECT json_build_object('type', '{kind}', 'text', v::text, '{measure}', {measure}(v),
                    'binary', encode({send}(v), 'hex'), 'stored', encode(v::bytea, 'hex'))
                    FROM CAST({source} AS {kind}) v"""
                values += [value for (value,) in db.execute(query.encode())]
    (folder / "values.jsonl").write_text("".join(json.dumps(value, ensure_ascii=False) + "\n" for value in values))
    print(f"Wrote {folder.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
