"""Times whole hubvet processes against a process that only reads the same files."""

import argparse
import compileall
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

HERE = Path(__file__).parent
HUBVET = [sys.executable, "-m", "hubvet", "check", "--format", "json"]
MB = 1_000_000
SHORT_SECONDS = 2


@dataclass(frozen=True)
class Measure:
    seconds: float
    peak: int
    output: str


def run_once(command: Sequence[str]) -> Measure:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        sys.exit(f"{' '.join(command)} failed:\n{output[:2000]}")
    return Measure(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), output)


class Bench:
    def __init__(self, folder: Path, repeats: int) -> None:
        self._folder = folder
        self._repeats = repeats
        self.misses = 0

    def hub(self, shape: str, source: Path | None = None) -> str:
        """Generated in another process, whose memory would otherwise count as the children's."""
        hub = self._folder / (source.resolve().name if source else shape)
        done = hub.with_name(f"{hub.name}.done")
        if not done.exists():
            print(f"Generating {hub.name}", file=sys.stderr)
            shutil.rmtree(hub, ignore_errors=True)
            arguments = [shape, str(hub), *([str(source)] if source else [])]
            subprocess.run([sys.executable, str(HERE / "generate.py"), *arguments], check=True)
            done.touch()
        return str(hub)

    def measure(self, *commands: Sequence[str]) -> list[Measure]:
        """In turns, so that a busy moment slows all alike. The first turn only warms caches."""
        warm_up = [run_once(command) for command in commands]
        # One busy moment can cover a short run whole, so those are repeated more.
        is_short = max(measure.seconds for measure in warm_up) < SHORT_SECONDS
        repeats = self._repeats * (3 if is_short else 1)
        turns = [[run_once(command) for command in commands] for _ in range(repeats)]
        return [
            replace(
                sorted(runs, key=lambda m: m.seconds)[len(runs) // 2],
                peak=max(m.peak for m in runs),
            )
            for runs in zip(*turns, strict=True)
        ]

    def row(
        self,
        work: str,
        ours: Measure,
        other: Measure,
        of: str,
        most: float | None,
        memory: float | None,
    ) -> None:
        ratio = ours.seconds / other.seconds
        met = (most is None or ratio <= most) and (memory is None or ours.peak <= memory)
        self.misses += not met
        rows = sum(dataset["rows_checked"] for dataset in json.loads(ours.output)["datasets"])
        cells = [
            work,
            f"{rows:,}",
            f"{ours.seconds:.2f} s",
            f"{ratio:.2f} x {of} ({other.seconds:.2f} s)",
            f"{most} x" if most else "",
            f"{ours.peak / MB:,.0f} MB",
            f"{memory / MB:,.0f} MB" if memory else "",
            ("yes" if met else "no") if most or memory else "",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


def read(hub: str) -> list[str]:
    return [sys.executable, str(HERE / "yardstick.py"), hub]


def whole(hub: str) -> list[str]:
    return [*HUBVET, hub]


def weekly(hub: str) -> list[str]:
    return [*HUBVET, hub, "--base", "main"]


def submitted(hub: str) -> list[str]:
    # The bench times the rules for a file's content, whatever today's date is.
    return [*weekly(hub), "--submissions", "--allow", "outside-window"]


def mid_sized(bench: Bench, hub: str) -> None:
    name, commands = Path(hub).name, [read(hub), whole(hub)]
    if Path(hub, ".git").exists():
        commands.append(weekly(hub))
    reading, checking, *update = bench.measure(*commands)
    bench.row(f"{name}, whole hub", checking, reading, "the read", 3.6, 500 * MB)
    for measure in update:
        bench.row(f"{name}, weekly pull request", measure, checking, "the whole hub", 2, 500 * MB)


def partitioned(bench: Bench, hub: str) -> None:
    name = Path(hub).name
    reading, checking, update = bench.measure(read(hub), whole(hub), weekly(hub))
    bench.row(f"{name}, whole hub", checking, reading, "the read", 1.65, 500 * MB)
    bench.row(f"{name}, weekly pull request", update, reading, "the whole read", 0.6, 500 * MB)


def long_histories(bench: Bench) -> None:
    usual, longer = bench.measure(
        weekly(bench.hub("partitioned")), weekly(bench.hub("partitioned-x10"))
    )
    # Not 1: every file's name is listed, and every round of tasks.json is read.
    bench.row("ten times the rounds and files, weekly", longer, usual, "102 rounds", 2, 500 * MB)
    few, many = bench.measure(*(weekly(bench.hub(f"snapshot-files-{n}")) for n in (30, 300)))
    bench.row("300 snapshot files, weekly", many, few, "30 files", 1.5, 500 * MB)


def one_submission(bench: Bench, hub: str) -> Measure:
    reading, checking = bench.measure([*read(hub), "model-output"], submitted(hub))
    bench.row(f"{Path(hub).name}, one submission", checking, reading, "the read", 3, 500 * MB)
    return checking


def submissions(bench: Bench) -> None:
    tenth = one_submission(bench, bench.hub("submission-900k"))
    (larger,) = bench.measure(submitted(bench.hub("submission-9m")))
    bench.row("a submission of ten times the rows", larger, tenth, "a tenth", 12, None)
    few, many = bench.measure(*(submitted(bench.hub(f"submissions-{n}")) for n in (100, 10_000)))
    bench.row("a submission beside 10,000 others", many, few, "beside 100", 1.2, 500 * MB)


def real_hub(bench: Bench, source: Path) -> None:
    if not (source / "target-data").exists():
        one_submission(bench, bench.hub("copy", source))
    elif any(source.glob("target-data/time-series/as_of=*/nowcast_date=*")):
        partitioned(bench, bench.hub("copy", source))
    else:
        mid_sized(bench, bench.hub("copy", source))


def one_large_file(bench: Bench, smaller: str, shape: str) -> None:
    hub = bench.hub(shape)
    reading, checking, tenth = bench.measure(read(hub), whole(hub), whole(bench.hub(smaller)))
    bench.row(f"{shape}, whole hub", checking, reading, "the read", 4, 4 * int(reading.output))
    bench.row(f"{shape}, against {smaller}", checking, tenth, "a tenth", 12, None)


def counties(bench: Bench) -> None:
    sound, misaligned = bench.hub("counties"), bench.hub("counties-misaligned")
    blocked = [*weekly(misaligned), "--fail-on", "never"]
    reading, update, mistake = bench.measure(read(sound), weekly(sound), blocked)
    bench.row("3,200 locations, weekly pull request", update, reading, "the read", 6, 600 * MB)
    bench.row("3,200 locations, all misaligned", mistake, update, "the sound one", 3, 600 * MB)


def untidy(bench: Bench, work: str, shape: str, tidy: str) -> None:
    """At most twice the time and the memory of a tidy hub of as many rows."""
    for command, scope in ((weekly, "weekly pull request"), (whole, "whole hub")):
        ours, usual = bench.measure(command(bench.hub(shape)), command(bench.hub(tidy)))
        bench.row(f"{work}, {scope}", ours, usual, "a tidy one", 2, 2 * usual.peak)


def ageing(bench: Bench) -> None:
    few, many = bench.measure(*(weekly(bench.hub(f"place-files-{n}")) for n in (100, 400)))
    bench.row("400 changed files, one to a place", many, few, "100 files", 4, 500 * MB)
    for command, scope in ((weekly, "weekly pull request"), (whole, "whole hub")):
        none, many = bench.measure(*(command(bench.hub(f"accepted-{n}")) for n in (0, 300)))
        bench.row(f"300 accepted values, {scope}", many, none, "none", 2, 500 * MB)


def unrelated_change(bench: Bench) -> None:
    hub = Path(bench.hub("one-parquet"))
    clone = hub.with_name("unrelated")
    shutil.rmtree(clone, ignore_errors=True)
    subprocess.run(["git", "clone", "-q", str(hub), str(clone)], check=True)
    (clone / "README.md").write_text("A change to no data.\n")
    (measure,) = bench.measure(weekly(str(clone)))
    traced = [sys.executable, "-X", "importtime", *weekly(str(clone))[1:]]
    lines = subprocess.run(traced, capture_output=True, text=True, check=True).stderr.splitlines()
    heavy = {line.rpartition("|")[2].strip() for line in lines} & {"pyarrow", "numpy", "github"}
    bench.misses += bool(heavy)
    imports = ", ".join(sorted(heavy)) or "none of pyarrow, NumPy and PyGithub"
    print(
        f"\nA pull request that touches no target data: {measure.seconds:.2f} s, "
        f"importing {imports}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", type=Path, help="real hubs to measure too")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="keeps the hubs")
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--quick", action="store_true", help="only the mid-sized hubs")
    arguments = parser.parse_args()
    # As installing a wheel does. An editable install may be forbidden to cache its bytecode.
    package = importlib.util.find_spec("hubvet")
    compileall.compile_dir(
        Path(package.origin if package and package.origin else "").parent, quiet=1
    )
    bench = Bench(arguments.folder, arguments.repeats)
    print("| Work | Rows checked | Time | Ratio | Target | Peak memory | Target | Met |")
    print("| --- " * 8 + "|")
    for source in arguments.hubs:
        real_hub(bench, source)
    for shape in ("one-parquet", "all-output-types"):
        mid_sized(bench, bench.hub(shape))
    if not arguments.quick:
        partitioned(bench, bench.hub("partitioned"))
        long_histories(bench)
        counties(bench)
        untidy(bench, "one mistyped year", "mistyped-year-300k", "tidy-300k")
        untidy(bench, "sparse keys", "sparse-100k", "tidy-100k")
        untidy(bench, "20 targets of single rows", "many-targets-40k", "tidy-40k")
        ageing(bench)
        submissions(bench)
        one_large_file(bench, "csv-200k", "csv-2m")
        one_large_file(bench, "parquet-2m", "parquet-20m")
    unrelated_change(bench)
    return int(bool(bench.misses))


if __name__ == "__main__":
    sys.exit(main())
