"""The names and the unit of length in a STEP file.

Gmsh drops the names of faces and solids, but it keeps their colours, through assemblies too. So
it is given a copy of the file in which each name is a colour, and nothing else has one.
"""

import itertools
import re

Colour = tuple[int, int, int]

_TEXT = r"'((?:[^']|'')*)'"
_NAMED = re.compile(
    rf"#(\d+)\s*=\s*(?:ADVANCED_FACE|FACE_SURFACE|MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\s*\(\s*{_TEXT}"
)
_STYLES = re.compile(
    r"((?:MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL)"
    r"\s*\(\s*'(?:[^']|'')*'\s*,\s*)\([^)]*\)"
)
_CONTEXT = re.compile(r"#(\d+)\s*=\s*\(\s*GEOMETRIC_REPRESENTATION_CONTEXT\s*\(\s*3")
_MILLIMETRE = re.compile(r"LENGTH_UNIT\s*\(\s*\)[^;]*\.MILLI\.")
_CONVERTED = re.compile(r"CONVERSION_BASED_UNIT\s*\(\s*'(?!MILLI)[^;]*LENGTH_UNIT", re.IGNORECASE)
_NO_NAMES = ("", "none", "unnamed")
_STYLE = """\
#{0}=COLOUR_RGB('',{red:.6f},{green:.6f},{blue:.6f});
#{1}=FILL_AREA_STYLE_COLOUR('',#{0});
#{2}=FILL_AREA_STYLE('',(#{1}));
#{3}=SURFACE_STYLE_FILL_AREA(#{2});
#{4}=SURFACE_SIDE_STYLE('',(#{3}));
#{5}=SURFACE_STYLE_USAGE(.BOTH.,#{4});
#{6}=PRESENTATION_STYLE_ASSIGNMENT((#{5}));
#{7}=STYLED_ITEM('',(#{6}),#{item});
#{8}=MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',(#{7}),#{context});
"""


def _decoded(name: str) -> str:
    """A string of ISO 10303-21, which writes what is not ASCII in hexadecimal."""
    name = re.sub(r"[\r\n]", "", name).replace("''", "'")
    name = re.sub(r"\\X\\([0-9A-F]{2})", lambda m: chr(int(m[1], 16)), name)
    return re.sub(
        r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\",
        lambda m: bytes.fromhex(m[1]).decode("utf-16-be", "replace"),
        name,
    ).strip()


def is_in_millimetres(text: str) -> bool:
    """Whether that is the unit of its lengths."""
    return bool(_MILLIMETRE.search(text)) and not _CONVERTED.search(text)


def with_names_as_colours(text: str) -> tuple[str, list[tuple[Colour, bool, str]]]:
    """The changed text, and for each colour whether it is that of a solid, and its name."""
    named = [(match, _decoded(match[2])) for match in _NAMED.finditer(text)]
    named = [(match, name) for match, name in named if name.lower() not in _NO_NAMES]
    if not named or not (context := _CONTEXT.search(text)):
        return text, []
    numbers = itertools.count(max(map(int, re.findall(r"#(\d+)\s*=", text))) + 1)
    colours = itertools.product(range(3, 256, 4), repeat=3)
    styles, legend = [], []
    for (match, name), colour in zip(named, colours):
        shares = dict(zip(("red", "green", "blue"), (level / 255 for level in colour)))
        own = itertools.islice(numbers, _STYLE.count("\n"))
        styles.append(_STYLE.format(*own, **shares, item=match[1], context=context[1]))
        legend.append(((colour[0], colour[1], colour[2]), "BREP" in match[0].split("(")[0], name))
    head, end, tail = _STYLES.sub(r"\1()", text).rpartition("ENDSEC")
    return head + "".join(styles) + end + tail, legend
