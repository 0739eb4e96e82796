"""Solve every example, and rewrite docs/gallery.md and its pictures."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import EXAMPLES, HERE
from PIL import Image
from verification import energy

import sgfem as sg
from sgfem.cli.new import command_for, question
from sgfem.display.numbers import with_error
from sgfem.drawing.figures import panels, styled
from sgfem.solution.presentation.answers import outputs

DOCS = HERE.parent / "docs"
OPENING = """# Gallery

Each example asks one question. To run one and make it your own, write it out by its name:

```console
sgfem new bracket && sgfem solve bracket.toml --out results
```

The answers are means, standard deviations and probabilities, each with its estimated error. For an
example with `[chaos]`, `--estimate` makes sure that you get those errors too. Where there is a
random field, they do not cover the modes that it leaves out, whose effect sgfem reports separately.
`python benchmarks/gallery.py` remakes this page.
"""
# For each example, the outputs that answer its question. With none, the energy norm does.
SECTIONS: dict[str, dict[str, list[str]]] = {
    "Heat": {
        "wall": ["u at (0.5, 0.3)"],
        "bracket": ["seat", "loss"],
        "radiating-fin": ["tip", "heat"],
        "quench": ["core", "lag"],
    },
    "Groundwater": {
        "groundwater": ["flux in through left"],
        "plume": ["well"],
        "aquifer": ["inflow", "head"],
    },
    "Solids": {
        "plate-with-hole": ["peak", "margin"],
        "footing": ["settlement"],
        "hanger": ["bend"],
    },
    "Random coefficients": {
        "lognormal": ["u at (0.5)"],
        "mixed-distributions": ["u at (0.5)"],
        "karhunen-loeve": [],
        "paper-example-1": ["u at (0)"],
        "paper-example-2": ["u at (0.5)"],
        "paper-example-3": ["u at (0.5)"],
        "adaptive-nonaffine": ["u at (0.5)"],
    },
    "The cosine benchmark": {
        "cosine-coarse": [],
        "cosine-speed": [],
        "adaptive-square": [],
        "adaptive-l-shape": [],
    },
}
FIELDS = {"plate-with-hole": "von-mises", "footing": "u2"}

Answer = tuple[str, float, float | None]


def answers(name: str, summary: dict[str, Any]) -> Iterator[Answer]:
    """The figures that answer an example's question, each with its label and its error."""
    (wanted,) = (section[name] for section in SECTIONS.values() if name in section)
    if not wanted:
        yield "Energy norm", *energy(summary)
    entries = summary["quantities"] | (dict(outputs(summary, 9)) if "fluxes" in summary else {})
    for label in wanted:
        entry = entries[label]
        unit = f" {entry['unit']}" if entry.get("unit") else ""
        for key, words in (("mean", "Mean"), ("std", "Standard deviation")):
            yield f"{words} of {label}{unit and ','}{unit}", entry[key], entry[f"{key}_error"]
        for side in ("above", "below"):
            for each in entry.get(side, []):
                event = f"{label} is {side} {each['value']:g}{unit}"
                yield f"Probability that {event}", each["probability"], each["error"]


def _draw(name: str, result: Any, left: Any, right: Any) -> None:
    if isinstance(result, sg.Calibration):
        result.plot(left)
        result.plot(right, what="head")
    elif name == "quench":
        result.at_time(60).plot(left).set_title("Mean of u at t = 60")
        result.history("core").plot(right)
    elif result.mesh.dimension == 1:
        result.plot(left)
        result.at(result.summary()["probes"][0]["point"]).plot(right, what="sobol")
    else:
        result.plot(left, of=FIELDS.get(name, "u"))
        result.plot(right, what="std", of=FIELDS.get(name, "u"))


def _save_picture(name: str, result: Any, path: Path) -> None:
    """Two panels, with few colours to keep the file small."""
    with styled():
        figure, axes = panels(2)
        figure.set_figheight(4.4 if isinstance(result, sg.Calibration) else 2.9)
        _draw(name, result, *axes)
        figure.savefig(image := io.BytesIO(), dpi=100, bbox_inches="tight")
    path.parent.mkdir(exist_ok=True)
    Image.open(image).convert("RGB").quantize(128).save(path, optimize=True)


def _entry(name: str) -> str:
    path, picture = EXAMPLES / f"{name}.toml", f"images/gallery/{name}.png"
    problem, command = sg.load_problem(path), command_for(path)
    if command == "calibrate":
        result = sg.calibrate(problem)
    else:
        result = sg.solve(problem.replace(estimate=True))
    _save_picture(name, result, DOCS / picture)
    summary = result.summary()
    rows = [f"| {label} | {with_error(*found)} |" for label, *found in answers(name, summary)]
    if "mesh" not in summary.get("error_sources", ["mesh"]):
        rows.append("\nThese errors cover the polynomials alone, since the example keeps its mesh.")
    heading = "Given the readings" if command == "calibrate" else "Answer"
    table = "\n".join([f"| {heading} | Value |", "|---|---|", *rows])
    print(name, table, sep="\n", flush=True)
    return (
        f"### {name}\n\n{question(path)} See [{path.name}](../examples/{path.name}).\n\n"
        f"![The solution of the example {name}]({picture})\n\n{table}\n"
    )


def main() -> None:
    """Write the page."""
    parts = [OPENING]
    for title, names in SECTIONS.items():
        parts += [f"## {title}\n", *map(_entry, names)]
    (DOCS / "gallery.md").write_text("\n".join(parts), "utf-8")


if __name__ == "__main__":
    main()
