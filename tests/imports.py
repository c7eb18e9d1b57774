"""Which files of a Rust crate name which others. A module is the tuple of its path's segments."""

import re

COMMENT_OR_LITERAL = r"""//[^\n]*|\b[bc]?r(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'"""
USE = r"\buse\s+([^;]+);"
# rustfmt closes a module at the margin.
INLINE_MODULE = r"(?ms)^(?:pub\S* )?mod (\w+) \{$(.*?)^\}"


def imports(tree):
    """The path of each name that a `use` tree brings in."""
    # Each round multiplies out the innermost braces.
    group = r"((?:\w+::)*)\{([^{}]*)\}"
    while "{" in tree:
        tree = re.sub(group, lambda it: ",".join(it[1] + item for item in items(it[2])), tree)
    for item in items(tree):
        path, _, alias = item.partition(" as ")
        segments = tuple(path.removesuffix("::self").split("::"))
        yield alias or segments[-1], segments


def items(text):
    return [item.strip() for item in text.split(",") if item.strip()]


def is_within(inner, outer):
    return inner[: len(outer)] == outer


class Crate:
    def __init__(self, folder):
        self.files = set()
        self.imported = {}
        self.paths = {}
        for path in folder.rglob("*.rs"):
            parts = path.relative_to(folder).with_suffix("").parts
            module = parts[:-1] if parts[-1] in ("mod", "lib") else parts
            self.files.add(module)
            self.read(module, re.sub(COMMENT_OR_LITERAL, "", path.read_text(), flags=re.DOTALL))

    def read(self, module, code):
        for name, body in re.findall(INLINE_MODULE, code):
            self.read((*module, name), body)
        code = re.sub(INLINE_MODULE, "", code)
        imported = [pair for tree in re.findall(USE, code) for pair in imports(tree)]
        written_out = re.findall(r"\w+(?:::\w+)+", re.sub(USE, "", code))
        self.imported[module] = dict(imported)
        self.paths[module] = [path for _, path in imported] + [tuple(path.split("::")) for path in written_out]

    def resolve(self, module, path):
        """The module that defines what `path` names in `module`, through any re-exports."""
        for segment in path:
            if segment == "crate":
                module = ()
            elif segment == "super":
                module = module[:-1]
            elif (*module, segment) in self.paths:
                module = (*module, segment)
            elif (origin := self.imported[module].get(segment)) and origin[0] != segment and segment != "*":
                importer, module = module, self.resolve(module, origin)
                if module == importer:  # It is another crate's.
                    break
            elif segment != "self":
                break
        return module

    def file_of(self, module):
        return module if module in self.files else module[:-1]

    def dependencies(self):
        """What each file uses, except the modules that it is a part of."""
        used = {file: set() for file in self.files}
        for module, paths in self.paths.items():
            file = self.file_of(module)
            named = {self.file_of(self.resolve(module, path)) for path in paths}
            used[file] |= {other for other in named if not is_within(file, other)}
        return used
