"""What the name of a NASA ground validation file says: its product, day and instrument."""

import re
from collections.abc import Iterable

TERMINAL, COUNTS, MEASURED = "N(D) from terminal speeds", "counts", "N(D) from measured speeds"
DROPS, BULK, SNOW = "drops", "bulk values", "snow"

_PRODUCTS = {
    TERMINAL: r"raindsd(?:_min)?_(?:vt|ter)(?:_min)?",
    MEASURED: r"raindsd(?:_min)?",
    COUNTS: r"dropcounts(?:_min)?",
    DROPS: r"[._]drops",
    BULK: r"rainparam[a-z]*",
    SNOW: r"snowdsd|snowparam|flakecounts|[._]flakes",
}
_NAME = re.compile("|".join(f"({pattern})" for pattern in _PRODUCTS.values()), re.IGNORECASE)
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0\d|1[0-2])-?([0-3]\d)(?!\d)")


def own_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]


def product(path: str) -> str | None:
    match = _NAME.search(own_name(path))
    return list(_PRODUCTS)[match.lastindex - 1] if match and match.lastindex else None


def day(path: str) -> str | None:
    """The date in a file's name, as YYYY-MM-DD."""
    match = _DAY.search(own_name(path))
    return "-".join(match.groups()) if match else None


def instrument(path: str) -> str:
    """The serial number or unit in a file's name, such as sn16 or apu10."""
    match = re.search(r"(?<![a-z])(sn|apu)\d+", own_name(path).lower())
    return match[0] if match else ""


def superseded(paths: Iterable[str]) -> dict[str, str]:
    """Products that repeat a day which a better product among these covers, with the reason."""
    days: dict[str, list[tuple[int, str]]] = {}
    for path in paths:
        name, kind = own_name(path), product(path)
        if kind not in (TERMINAL, COUNTS, MEASURED):
            continue
        # A Parsivel reads speeds too low, so its N(D) from them is too high. A 2DVD reads them
        # well, and its N(D) has each drop's own area, which the counts have lost.
        is_video = "2dvd" in name.lower()
        order = (TERMINAL, MEASURED, COUNTS) if is_video else (TERMINAL, COUNTS, MEASURED)
        folder = "" if day(name) and instrument(name) else path.removesuffix(name)
        stem = _NAME.sub("", name).lower().removesuffix(".gz").removesuffix(".txt")
        days.setdefault(folder + stem, []).append((order.index(kind), path))
    return {
        path: f"the day is read from {own_name(min(products)[1])}"
        for products in days.values()
        for rank, path in products
        if rank > min(products)[0]
    }
