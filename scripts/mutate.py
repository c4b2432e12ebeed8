"""Puts one small fault at a time into a copy of the source, and counts those that a test catches.

The faults are cosmic-ray's. The same seed and the same source give the same sample.
"""

import argparse
import difflib
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names
from parso.tree import NodeOrLeaf

SOURCE = Path("src/hubvet")
MUTATED = {
    "judge": "*",
    "feed": "*",
    "compare": "copies history loss published renames standing status stored tabulating trailing "
    "trend",
    "rules/changes": "behind copies dropped labels losses proof",
    "rows": "collapse recent",
    "export": "latest left_out",
    "render": "status",
}
TESTS = [
    "tests/feed",
    "tests/rules/values",
    "tests/rules/changes",
    "tests/judge",
    "tests/compare",
    "tests/render/test_status.py",
    "tests/export",
]
_TIMEOUT_SECONDS = 900


class Mutant(NamedTuple):
    path: Path
    operator: str
    occurrence: int

    def text(self) -> str:
        operator = get_operator(self.operator)()
        return str(mutate_code(self.path.read_text(), operator, self.occurrence))

    def diff(self) -> str:
        old, new = self.path.read_text().splitlines(), self.text().splitlines()
        return "\n".join(list(difflib.unified_diff(old, new, n=0, lineterm=""))[2:])


def _is_annotation(node: NodeOrLeaf) -> bool:
    """`int | None` is no arithmetic, and nothing runs it."""
    while node.parent:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


def _mutants_by_place(path: Path) -> Iterator[list[Mutant]]:
    """One `+` has eleven mutants and one `not` has one, so places are sampled, not mutants."""
    nodes = list(ast_nodes(get_ast_from_path(path)))
    places: dict[tuple[int, int], list[Mutant]] = {}
    for name in sorted(operator_names()):
        if get_operator(name).arguments():
            continue
        operator = get_operator(name)()
        found = [(node, span) for node in nodes for span in operator.mutation_positions(node)]
        for occurrence, (node, (start, _)) in enumerate(found):
            if not _is_annotation(node):
                places.setdefault(start, []).append(Mutant(path, name, occurrence))
    yield from places.values()


def sample(seed: int, size: int) -> list[Mutant]:
    paths = [
        path
        for folder, names in MUTATED.items()
        for name in names.split()
        for path in sorted((SOURCE / folder).glob(f"{name}.py"))
    ]
    places = [place for path in paths for place in _mutants_by_place(path)]
    chance = random.Random(seed)
    return [chance.choice(place) for place in chance.sample(places, size)]


def _nearest_first(path: Path) -> list[str]:
    folder = path.parent.name
    nearest = {"feed": "values", "compare": "changes", "rows": "changes"}.get(folder, folder)
    return sorted(TESTS, key=lambda tests: nearest not in tests)


def passes(source: Path, tests: list[str]) -> bool:
    environment = os.environ | {"PYTHONPATH": str(source), "EXAMPLES": "5"}
    command = [sys.executable, "-m", "pytest", "-qx", f"--basetemp={source / 'tests'}", *tests]
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, timeout=_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def survives(mutant: Mutant) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(SOURCE, Path(folder, SOURCE.name))
        (copy / mutant.path.relative_to(SOURCE)).write_text(mutant.text())
        return passes(Path(folder), _nearest_first(mutant.path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if not passes(Path(folder), TESTS):
            sys.exit("The tests fail with no mutant, so every mutant would count as caught.")
    mutants = sample(arguments.seed, arguments.size)
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, is_alive in zip(mutants, pool.map(survives, mutants), strict=True):
            caught += not is_alive
            if is_alive:
                print(f"Survives in {mutant.path}\n{mutant.diff()}\n", flush=True)
    print(f"Caught {caught} of {len(mutants)}.")


if __name__ == "__main__":
    main()
