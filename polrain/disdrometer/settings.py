"""Spectra from flat settings, as the command line and scenario files give them."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from polrain.disdrometer.climates import climate as synthetic
from polrain.disdrometer.options import UNCHECKED, QualityControl, TableLayout
from polrain.disdrometer.reading import read
from polrain.disdrometer.spectra import Spectra
from polrain.errors import PolrainError


def spectra_from(
    files: Any = None,
    climate: str | None = None,
    size: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Spectra:
    """Settings that are None keep their defaults. No rain at all is refused."""
    given = {name: value for name, value in settings.items() if value is not None}
    if bool(files) == (climate is not None):
        raise PolrainError("give either disdrometer files or a climate")
    if climate is not None:
        if given:
            raise PolrainError(f"{', '.join(given)} can be set for files, not for a climate")
        return synthetic(climate, size, seed=seed)
    if size is not None:
        raise PolrainError("size can be set for a climate, not for files")
    rules = {
        f.name: _rule(f.name, given.pop(f.name)) for f in fields(QualityControl) if f.name in given
    }
    base = QualityControl() if given.pop("quality", True) else UNCHECKED
    layout = TableLayout(**{f.name: given.pop(f.name, None) for f in fields(TableLayout)})
    quality = QualityControl(**vars(base) | rules)
    spectra = read(files, quality=quality, table=layout, progress=progress, **given)
    if not len(spectra):
        removed = "; ".join(f"{n:,} {what}" for what, n in spectra.log.removed.items())
        where = spectra.log.files[0]["name"] if len(spectra.log.files) == 1 else "the files"
        raise PolrainError(
            f"{where}: no rain is left after quality control, which removed {removed or 'nothing'}"
        )
    return spectra


def _rule(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return None if value.lower() == "off" else float(value)
    except ValueError:
        raise PolrainError(f"{name} must be a number or off, not {value!r}") from None
