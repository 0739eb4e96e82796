"""Notice per cent signs and decimal commas, which the grammar reads as something else."""

import ast
import re
import warnings

from sgfem.core.errors import AccuracyWarning

_NUMBER = r"(?<![\w.])(\d+\.?\d*|\.\d+)"
_PER_CENT = re.compile(rf"{_NUMBER}(?:\s*%(?=\s*(?:[-+*/),]|$))|%(?!\d))")
_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\d.])")
_THOUSANDS = re.compile(r"[1-9]\d?\d?,\d\d\d")


def _per_cent(found: re.Match[str]) -> str:
    return f"For {found[1]} per cent, write {float(found[1]) / 100:.12g}"


def _decimal(found: re.Match[str]) -> str:
    whole = f"{found[1]}{found[2]} or " * bool(_THOUSANDS.fullmatch(found[0]))
    return f"For one number, write {whole}{found[1]}.{found[2]}"


def advice(source: str) -> str:
    """Sentences to add to the refusal of a formula."""
    hints = ((_PER_CENT.search(source), _per_cent), (_COMMA.search(source), _decimal))
    return "".join(f". {hint(found)}" for found, hint in hints if found)


def _split_number(source: str, tree: ast.expr) -> re.Match[str] | None:
    """Digits around a comma of min or max, which would be as valid with an argument less."""
    by_bytes = source.encode().decode("latin-1")  # as the tree counts its columns
    commas = {found.end(1): found for found in _COMMA.finditer(by_bytes)}
    for node in ast.walk(tree) if commas else ():
        match node:
            case ast.Call(ast.Name("min" | "max"), [_, _, _, *_] as arguments):
                for before in arguments[:-1]:
                    if before.end_col_offset in commas:
                        return commas[before.end_col_offset]
    return None


def warn_of_slips(source: str, tree: ast.expr, key: str) -> None:
    """Warn if a formula is valid, but may not mean what its author thinks."""
    doubts = []
    if found := _PER_CENT.search(source):
        doubts.append(
            f"the % after {found[1]} is read as a remainder. {_per_cent(found)}; "
            "for a remainder, mod(a, b)"
        )
    if found := _split_number(source, tree):
        doubts.append(
            f"{found[0]} is read as two arguments. {_decimal(found)}; "
            "for two, put a space after the comma"
        )
    for doubt in doubts:
        warnings.warn(f"{key}: {doubt}", AccuracyWarning, stacklevel=2)
