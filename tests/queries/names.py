"""Names for aliases, columns and CTEs: mostly dull, sometimes ones that could trip a rewriter."""

# As long as a name can be, and alike until the last byte, so that adding to one or cutting it short makes a clash.
LONGEST = ["n" * 62 + "1", "n" * 62 + "2", "é" * 31 + "n"]
MADE_UP = [
    "derived lineage",
    "c with lineage",
    "lineage_1",
    "lineage_id",
    "conf",
    "?column?",
    "*SELECT* 1",
    "unnamed_join",
]
ODD = [*LONGEST, *MADE_UP, 'say "when"', "it's", "two words", "select", "Mixed", "x.a"]
CTES = ["c", "c", "c", "c with lineage", "c with lineage", "c_1", "derived lineage", 'say "when"', *LONGEST]


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def listed(names):
    return ", ".join(map(quoted, names))


class Names:
    def __init__(self, random):
        self.random = random
        self.count = 0
        self.unused = [*ODD, "lineage"]
        random.shuffle(self.unused)

    def fresh(self, prefix):
        self.count += 1
        return f"{prefix}{self.count}"

    def alias(self):
        """Quoted, and unlike any other in the statement."""
        return quoted(self.unused.pop()) if self.unused and self.random.random() < 0.15 else self.fresh("x")

    def columns(self, count=2, may_shadow=True):
        """Different names. With `may_shadow`, one of them may be `lineage`."""
        if count <= 2 and self.random.random() < 0.6:
            return ["a", "b"][:count]
        names = self.random.sample([*ODD, "a", "b"], count)
        if may_shadow and self.random.random() < 0.3:
            names[self.random.randrange(count)] = "lineage"
        return names

    def ctes(self, count):
        """Different names, from so few that an inner WITH often hides an outer one."""
        return list(dict.fromkeys(self.random.sample(CTES, count)))
