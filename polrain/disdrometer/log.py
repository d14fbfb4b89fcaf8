"""The account of what was read, what was removed and why."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any


@dataclass
class ReadLog:
    """The account of one call to `read`. Print it to see it.

    Attributes
    ----------
    files : list of dict
        The `name`, `format` and `sha256` of each file that was read.
    skipped : dict
        The reason for each file that was not.
    removed : Counter
        How many drops, lines or spectra were removed, by reason.
    notes : list of str
        What was assumed.
    settings : dict
        The arguments of the call.
    doubts : list of str
        The message of each `PolrainWarning`.
    rain : dict
        Where the files state a rain rate: the mm that were `read`, and the sensor's `own` mm for
        the same records.
    """

    files: list[dict[str, str]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    removed: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    rain: dict[str, float] = field(default_factory=dict)

    def count(self, what: str, number: Any) -> None:
        if number:
            self.removed[what] += int(number)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_rain(self, **amounts: float) -> None:
        for name, amount in amounts.items():
            self.rain[name] = self.rain.get(name, 0.0) + float(amount)

    def absorb(self, other: "ReadLog") -> None:
        self.files += other.files
        self.skipped |= other.skipped
        self.removed.update(other.removed)
        self.add_rain(**other.rain)
        for text in other.notes:
            self.note(text)

    def lines(self) -> list[str]:
        formats = Counter(entry["format"] for entry in self.files)
        totals = "{read:.4g} mm of rain; the sensor's own total is {own:.4g} mm"
        return [
            *(f"read {n:,} file{'s' * (n != 1)}: {name}" for name, n in formats.items()),
            *(f"skipped {name}: {why}" for name, why in self.skipped.items()),
            *(f"removed {what}: {number:,}" for what, number in self.removed.items()),
            *([totals.format(**self.rain)] if any(self.rain.values()) else []),
            *self.notes,
        ]

    def summary(self) -> dict[str, Any]:
        """`to_dict` with the long lists as single strings, because pandas copies `attrs` often."""
        files = "\n".join("{sha256}  {name}  ({format})".format(**entry) for entry in self.files)
        skipped = "\n".join(f"{name}: {why}" for name, why in self.skipped.items())
        return {**self.to_dict(), "files": files, "skipped": skipped}

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "removed": dict(self.removed)}

    def __str__(self) -> str:
        return "\n".join([*self.lines(), *(f"doubt: {text}" for text in self.doubts)])
