"""Text from users' files, made safe for a terminal."""

import re

# Control characters, and those that break a line or turn the direction of writing.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str, lines: bool = False) -> str:
    """With its control characters as escapes. `lines` keeps the line ends."""
    return _CONTROL.sub(lambda m: m[0] if lines and m[0] == "\n" else ascii(m[0])[1:-1], text)
