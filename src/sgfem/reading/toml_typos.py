"""The slips that people make when they type a line of TOML, and how to mend each."""

import re
from collections.abc import Callable, Iterator

from sgfem.reading.schema import File

Mend = Callable[[str], str]
Replacement = str | Callable[[re.Match[str]], str]

_STRING = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_START, _END = r"(?<![\w.])", r"(?=\s*(?:[,}#;]|$))"  # of a number, and of a key's value
_EITHER_COMMA = rf"(=\s*-?[1-9]\d?\d?),(\d\d\d)(?!,\d){_END}"  # decimal, or between thousands
_DASHES = r"[\u2010-\u2015\u2212]"


def _anywhere(pattern: str, replacement: Replacement) -> Mend:
    return lambda line: re.sub(pattern, replacement, line)


def _in_code(pattern: str, replacement: Replacement) -> Mend:
    """A replacement that spares strings and comments."""

    def replace(match: re.Match[str]) -> str:
        if match["spared"]:
            return match[0]
        return replacement(match) if callable(replacement) else match.expand(replacement)

    return lambda line: re.sub(f"{pattern}|(?P<spared>{_STRING}|#.*)", replace, line)


def _quoted(text: str) -> str:
    return '"' + text.strip().replace("\\", "/").replace('"', "'") + '"'


def _dotted(name: str) -> str:
    """The name, with quotes around each part that needs them."""
    parts = (part.strip() for part in re.findall(rf"\s*(?:{_STRING})\s*|[^.]+", name))
    plain = re.compile(rf"[A-Za-z0-9_-]+|{_STRING}")
    return ".".join(part if plain.fullmatch(part) else _quoted(part) for part in parts)


def _table_with_dot(line: str) -> str:
    return re.sub(rf"^(\s*\[\s*(?:{'|'.join(File.model_fields)}))[ :/]+(?=[^\s.\]])", r"\1.", line)


def _key(match: re.Match[str]) -> str:
    return match[1] + _dotted(match[2])


def _bracketed(line: str) -> str:
    return re.sub(rf"\((\s*{_NUMBER}(?:\s*,\s*{_NUMBER})+\s*)\)", r"[\1]", line)


_SLIPS: list[tuple[str, Mend]] = [
    ("this Markdown fence is no part of a problem file", _anywhere(r"^\s*(```|~~~)", r"# \1")),
    ("quotes must be straight", _anywhere(r"[\u201c-\u201f\u2018-\u201b\xab\xbb\u2033]", '"')),
    ("the line has an invisible character", _anywhere(r"[\u200b-\u200f\u2060\ufeff]", "")),
    ("the line has an unusual space", _in_code(r"[^\S \t]", " ")),
    (
        "a backslash in double quotes starts an escape, so write a path with /",
        _anywhere(r'"[^"]*"', lambda match: re.sub(r"\\+", "/", match[0])),
    ),
    ("a quote is not closed", _anywhere(r"""^([^"'#]*=\s*)(["'])([^"']*?)\s*$""", r"\1\2\3\2")),
    ("a comment starts with #", _in_code(r"(^\s*)(?://|[;%!])", r"\1#")),
    ("a minus sign must be the plain hyphen", _in_code(_DASHES, "-")),
    ("a table's name ends with ]", _anywhere(r"^(\s*\[[^\W\d][^\[\]=#]*?)\s*$", r"\1]")),
    ("a dot joins the parts of a table's name", _table_with_dot),
    (
        "a name with spaces, or with letters other than A to Z, needs quotes",
        _anywhere(r"^(\s*\[)([^\[\],#]+)(?=\]\s*(?:#|$))", _key),
    ),
    (
        "one = joins a key and its value",
        _in_code(r"((?:^|[{,])\s*[\w.-]+)\s*(?::=?|==)\s*", r"\1 = "),
    ),
    (
        "a key with spaces, brackets, or letters other than A to Z needs quotes",
        _in_code(r"""((?:^|[{,])\s*)([^\W\d](?:[\w .-]|\([\w ,]*\))*?)(?=\s*=[^=])""", _key),
    ),
    (
        "true and false are written so, in lower case",
        _in_code(
            rf"(=\s*)(?i:(true|yes|on)|false|no|off){_END}",
            lambda match: match[1] + ("true" if match[2] else "false"),
        ),
    ),
    (
        "a number has a decimal point, and nothing between its thousands",
        _in_code(
            rf"(=\s*-?[1-9]\d?\d?(?:(?:\.\d\d\d)+,|(?:,\d\d\d)+\.))(\d+){_END}",
            lambda match: re.sub("[.,]", "", match[1]) + "." + match[2],
        ),
    ),
    (
        "a number has nothing between its thousands",
        _in_code(
            rf"(=\s*-?)([1-9]\d?\d?(?:(?:[,.]\d\d\d){{2,}}|(?:[ ']\d\d\d)+|,000)){_END}",
            lambda match: match[1] + re.sub(r"\D", "", match[2]),
        ),
    ),
    (
        "a number has no comma: write a point for a decimal comma, or nothing between thousands",
        _in_code(_EITHER_COMMA, r"\1.\2"),
    ),
    (
        "a number has a decimal point",
        _in_code(r"(\[[^\[\];]*;[^\[\]]*\])", lambda match: match[1].replace(",", ".")),
    ),
    (
        "a number has a decimal point and no comma, and a list has [ ]",
        _in_code(r"(=\s*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?)(?=\s*(?:,\s*[^\W\d]|[}#;]|$))", r"\1.\2"),
    ),
    ("a number needs a digit before its point", _in_code(rf"{_START}\.(?=\d)", "0.")),
    ("a number needs a digit after its point", _in_code(rf"{_START}(\d+)\.(?!\d)", r"\1.0")),
    ("an exponent is written with e", _in_code(rf"{_START}([\d.]+)[dD](?=[-+]?\d)", r"\1e")),
    ("a number has no leading zeros", _in_code(rf"{_START}(?<![eE][-+])0+(?=\d)", "")),
    ("a comment starts with #", _in_code(r"\s(?://|[;!])(?= ?[^\W\d])", " #")),
    (
        "nothing follows a value",
        _in_code(r"(^[^=\[]*=[^\[#]*?|[\]}\"])\s*[;,](?=\s*(?:#|$))", r"\1"),
    ),
    ("no comma comes before }", _in_code(r",(?=\s*\})", "")),
    ("a list is written in [ ]", _bracketed),
    (
        "a list is written in [ ]",
        _in_code(rf"(=\s*)({_NUMBER}(?:\s*,\s*{_NUMBER})+)(?=\s*(?:#|$))", r"\1[\2]"),
    ),
    ("commas part the items of a list", _in_code(r"(?<=[\d\]])(?:\s*;\s*|\s+)(?=-?\d|\[)", ", ")),
    (
        "a number has no unit, and a formula needs quotes",
        _in_code(rf"(=\s*{_NUMBER})\s+((?:[^\W\d]|°)[^\s,}}#]*)\s*(?=#|$)", r"\1  # \2 "),
    ),
    (
        "text and formulas need quotes",
        _in_code(
            rf"""(=\s*)(?!\s|(?:{_NUMBER}|true|false){_END})([^\[{{"'#=](?:[^#}}]*?))"""
            r"(?=\s*(?:,\s*[\w-]+\s*=[^=]|[}#]|$))",
            lambda match: match[1] + _quoted(match[2]),
        ),
    ),
]


def with_thousands(line: str) -> str:
    """The line with the other reading of numbers such as 1,200, which `mended` takes for 1.2."""
    return _in_code(_EITHER_COMMA, r"\1\2")(line)


def mended(line: str) -> Iterator[tuple[list[str], str]]:
    """Versions of a line with more and more slips mended, each with the causes so far."""
    causes: list[str] = []
    for cause, mend in _SLIPS:
        if (better := mend(line)) != line:
            causes, line = [*causes, cause], better
            yield causes, line
