"""Run each measurement in a process of its own, and print tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parent / "examples"
THREADS = (1, 2)


def execute(
    command: Sequence[Any], threads: int = 2, **environment: str
) -> tuple[str, float, float]:
    """The output of a command, its seconds, and its peak memory in MB."""
    limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    began = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        cwd=HERE,
        env=os.environ | limits | environment,
    ) as process:
        assert process.stdout
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} failed")
    return output, time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def measure(
    job: Callable[..., dict[str, Any]],
    *arguments: Any,
    threads: int = 2,
    launcher: Sequence[Any] = (),
) -> dict[str, Any]:
    """What a function returns in a new process, with that process's peak memory as "mb"."""
    call = f"import json, {job.__module__} as m; r = m.{job.__name__}(*{arguments!r})"
    script = f"{call}; r and print(json.dumps(r))"
    output, _, megabytes = execute([*launcher, sys.executable, "-c", script], threads)
    return {"mb": megabytes, **json.loads(output)}


def fastest(task: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        result, began = None, time.perf_counter()
        result = task()
        times.append(time.perf_counter() - began)
    return min(times), result


def resident_mb(field: str = "VmRSS") -> float:
    """This process's memory now; or at its peak, with "VmHWM"."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(float(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(field))


def agree(ours: float, theirs: float, tolerance: float, what: str) -> None:
    """Stop unless both sides have the same answer."""
    if not abs(ours - theirs) <= tolerance * abs(theirs):
        sys.exit(f"{what}: we have {ours!r} and the peer has {theirs!r}")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)
    print()
