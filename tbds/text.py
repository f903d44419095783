"""Text for people, and users' text made harmless for a terminal or a picture."""

import re
import unicodedata

_DIRECTION_OVERRIDES = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_NOT_IN_XML = frozenset("\ufffe\uffff")


def visible(text: str) -> str:
    """`text` on one line, with anything that a terminal would obey spelled out."""
    return "".join(ascii(char)[1:-1] if _is_control(char) else char for char in text)


def _is_control(char: str) -> bool:
    return (
        unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
        or char in _DIRECTION_OVERRIDES
        or char in _NOT_IN_XML
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def label(text: str, most: int = 28) -> str:
    shown = visible(text)
    return shown if len(shown) <= most else f"{shown[: most - 1]}…"


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name.translate(_INVISIBLE)).split())


def name_key(name: str) -> str:
    """Names that differ only in letter case, spacing or Unicode form are one name."""
    return tidy(unicodedata.normalize("NFKC", name)).casefold()


def counting_key(name: str) -> str:
    """Return a key that sorts names as people count: s2 before s10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
