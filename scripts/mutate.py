"""Puts one small fault at a time into a copy of the source, and counts those that a test catches.

The faults are cosmic-ray's. The same seed and the same source give the same sample.
"""

import argparse
import difflib
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names
from coverage import CoverageData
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
COVERAGE = Path("build/mutants.coverage")
DURATIONS = Path("build/mutants.log")
_TIMEOUT_SECONDS = 600
_ENVIRONMENT = os.environ | {"EXAMPLES": "6", "COVERAGE_FILE": str(COVERAGE)}
_PYTEST = [sys.executable, "-m", "pytest", "-q"]


class Mutant(NamedTuple):
    path: Path
    operator: str
    occurrence: int
    lines: range  # of its statement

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


def _lines_of_statement(node: NodeOrLeaf) -> range:
    while node.parent and node.parent.type not in ("suite", "file_input"):
        node = node.parent
    return range(node.start_pos[0], node.end_pos[0] + (node.end_pos[1] > 0))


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
                mutant = Mutant(path, name, occurrence, _lines_of_statement(node))
                places.setdefault(start, []).append(mutant)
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


def record_tests() -> None:
    """Which lines each test runs, and for how long. All must pass, or no mutant could survive."""
    COVERAGE.parent.mkdir(exist_ok=True)
    coverage = [f"--cov={SOURCE}", "--cov-context=test", "--cov-report="]
    command = [*_PYTEST, "-n", "auto", "--durations=0", "--durations-min=0", *coverage]
    with DURATIONS.open("w") as log:
        if subprocess.run(command, env=_ENVIRONMENT, stdout=log).returncode:
            sys.exit(f"The tests fail with no mutant: see {DURATIONS}.")


def _durations() -> dict[str, float]:
    seconds: defaultdict[str, float] = defaultdict(lambda: 0.01)
    for text, test in re.findall(r"(?m)^([\d.]+)s \w+ +(.+)$", DURATIONS.read_text()):
        seconds[test] += float(text)
    return seconds


def nearest_tests(mutant: Mutant, budget: float) -> list[str]:
    """Of those that run its statement, as many as fit in some seconds.

    The quick ones that run the rarest lines of its file come first.
    """
    data = CoverageData(str(COVERAGE))
    data.read()
    by_line = {
        line: {context.rpartition("|")[0] for context in contexts} - {""}
        for line, contexts in data.contexts_by_lineno(str(mutant.path.resolve())).items()
    }
    nearness: defaultdict[str, float] = defaultdict(float)
    for tests in by_line.values():
        for test in tests:
            nearness[test] += 1 / len(tests)
    # A constant is set on import, by no test.
    running = set().union(*(by_line.get(line, ()) for line in mutant.lines)) or nearness
    seconds = _durations()
    ordered = sorted(running, key=lambda test: (seconds[test] / nearness[test], test))
    started_at = accumulate((seconds[test] for test in ordered), initial=0)
    return [test for test, at in zip(ordered, started_at, strict=False) if at < budget]


def survives(mutant: Mutant, budget: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(SOURCE, Path(folder, SOURCE.name))
        (copy / mutant.path.relative_to(SOURCE)).write_text(mutant.text())
        try:
            done = subprocess.run(
                [*_PYTEST, "-x", f"--basetemp={folder}/tests", *nearest_tests(mutant, budget)],
                env=_ENVIRONMENT | {"PYTHONPATH": folder},
                capture_output=True,
                text=True,
                timeout=_TIMEOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return False
    if "ERROR: not found" in done.stderr:
        sys.exit(f"Some tests have changed their names:\n{done.stderr}")
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=90, help="of tests for each mutant")
    arguments = parser.parse_args()
    record_tests()
    mutants = sample(arguments.seed, arguments.size)
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        verdicts = pool.map(partial(survives, budget=arguments.seconds), mutants)
        for mutant, is_alive in zip(mutants, verdicts, strict=True):
            caught += not is_alive
            if is_alive:
                print(f"Survives in {mutant.path}\n{mutant.diff()}\n", flush=True)
    print(f"Caught {caught} of {len(mutants)}.")


if __name__ == "__main__":
    main()
