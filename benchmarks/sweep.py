"""Seeded problems against independent truth: python benchmarks/sweep.py --help"""

import argparse
import dataclasses
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from harness import table
from ordinary.problems import MIXED, PLAIN, kind_of, ordinary
from ordinary.runs import HONEST, OUTCOMES, RIGHT, WRONG, Figure, Run, run

COUNT, ACCURACY, SECONDS = 200, 1e-2, 30.0


def _print_run(number: int, result: Run) -> None:
    print(
        f"{number:3} {result.description}; accuracy {result.accuracy:g}: {result.outcome.upper()},"
        f" {result.steps} steps, {result.unknowns:,} unknowns, {result.seconds:.2f} s"
    )
    for one in result.figures:
        name = one.output if one.named else f"({one.output})"
        ratio = f"{one.stated / one.error:8.2f}" if one.clear else "   noise"
        flags = " MISSED" * one.missed(result.accuracy)
        if one.clear and not one.honest:
            flags += " high" if one.stated > one.error else " LOW"
        errors = f"true {one.error / one.scale:7.1e}  stated {one.stated / one.scale:7.1e}"
        print(f"      {name:10} {one.what:5} {one.truth:12.6g}  {errors}{ratio}{flags}")
    print(*(f"      ! {message}\n" for message in result.messages), sep="", end="", flush=True)


def _share(flags: Iterable[bool]) -> str:
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}" + (f" ({np.mean(flags):.0%})" if flags else "")


def _statistics(runs: list[Run]) -> dict[str, Any]:
    converged = [one for one in runs if one.outcome in (RIGHT, WRONG)]
    clear = [figure for one in converged for figure in one.figures if figure.clear]
    named = [figure for figure in clear if figure.named]
    return {
        **{each.capitalize(): _share(one.outcome == each for one in runs) for each in OUTCOMES},
        "Stated error 0.7 to 3 times the true one": _share(one.honest for one in named),
        "Stated error below that": _share(one.stated < HONEST[0] * one.error for one in named),
        "0.7 to 3 times, for outputs asked for after the solve": _share(
            one.honest for one in clear if not one.named
        ),
        "Median CPU seconds": float(np.median([one.seconds for one in runs])),
    }


def _recorded(results: Path | None) -> dict[tuple, Run]:
    """The runs in a results file, which has a line of JSON for each."""
    runs = {}
    for line in results.read_text("utf-8").splitlines() if results and results.exists() else ():
        entries = json.loads(line)
        key, figures = tuple(entries.pop("key")), entries.pop("figures")
        runs[key] = Run(**entries, figures=[Figure(**figure) for figure in figures])
    return runs


def sweep(
    numbers: Sequence[int] = range(COUNT),
    seeds: Sequence[int] = (0,),
    accuracies: Sequence[float] = (ACCURACY,),
    seconds: float = SECONDS,
    kinds: tuple = MIXED,
    results: Path | None = None,
    each: bool = False,
) -> None:
    """Means, standard deviations, probabilities and their errors, on seeded problems"""
    recorded, runs = _recorded(results), {accuracy: [] for accuracy in accuracies}
    for seed, number in ((seed, number) for seed in seeds for number in numbers):
        case = None
        for accuracy in accuracies:
            key = (kind_of(number, kinds), seed, number, accuracy, seconds)
            if key not in recorded:
                case = case or ordinary(number, seed, kinds)
                recorded[key] = run(case, accuracy, seconds)
                if results:
                    with results.open("a", encoding="utf-8") as file:
                        print(
                            json.dumps({"key": key, **dataclasses.asdict(recorded[key])}), file=file
                        )
            runs[accuracy].append(recorded[key])
            if each or recorded[key].outcome != RIGHT:
                _print_run(number, recorded[key])
    columns = [_statistics(runs[accuracy]) for accuracy in accuracies]
    header = ["Accuracy", *(f"{accuracy:g}" for accuracy in accuracies)]
    table(header, ([key, *(column[key] for column in columns)] for key in columns[0]))


def _span(text: str) -> range:
    """A number, or two with a hyphen between them."""
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=sweep.__doc__)
    add = parser.add_argument
    add("numbers", nargs="*", type=_span, help=f"such as 7 or 0-49; by default the first {COUNT}")
    add("--seed", type=_span, default=range(1), help="another seed, or range, draws other problems")
    add("--plain", action="store_true", help="steady diffusion alone, in place of mixed features")
    add("--kind", nargs="+", choices=sorted({kind.__name__ for kind in MIXED + PLAIN}))
    add("--accuracy", nargs="+", type=float, default=[ACCURACY])
    add("--seconds", type=float, default=SECONDS, help="the limit on the CPU time of one run")
    add("--results", type=Path, help="a file that keeps each run; those in it are not repeated")
    add("--write", type=Path, metavar="FOLDER", help="write the problem files, and solve nothing")
    add("--each", action="store_true", help="list the figures of the right runs too")
    given = parser.parse_args()
    kinds = PLAIN if given.plain else MIXED
    numbers = [number for span in given.numbers or [range(COUNT)] for number in span]
    numbers = [n for n in numbers if not given.kind or kind_of(n, kinds) in given.kind]
    if not numbers:
        parser.error("none of these problems is of that kind")
    if not given.write:
        sweep(numbers, given.seed, given.accuracy, given.seconds, kinds, given.results, given.each)
        return
    given.write.mkdir(parents=True, exist_ok=True)
    for seed, number in ((seed, number) for seed in given.seed for number in numbers):
        path = given.write / f"{kind_of(number, kinds)}-{seed}-{number}.toml"
        path.write_text(ordinary(number, seed, kinds).text(given.accuracy[0]), "utf-8")
        print(path)


if __name__ == "__main__":
    main()
