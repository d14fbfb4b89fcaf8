"""The account of what was read, what was removed and why."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any


@dataclass
class ReadLog:
    """Files read and skipped, and counts of what quality control removed, by reason."""

    files: list[dict[str, str]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    removed: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    def count(self, what: str, number: Any) -> None:
        if number:
            self.removed[what] += int(number)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def absorb(self, other: "ReadLog") -> None:
        self.files += other.files
        self.skipped |= other.skipped
        self.removed.update(other.removed)
        for text in other.notes:
            self.note(text)

    def lines(self) -> list[str]:
        formats = Counter(entry["format"] for entry in self.files)
        return [
            *(f"read {n} file{'s' * (n != 1)}: {name}" for name, n in formats.items()),
            *(f"skipped {name}: {why}" for name, why in self.skipped.items()),
            *(f"removed {what}: {number:,}" for what, number in self.removed.items()),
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
        return "\n".join(self.lines())
