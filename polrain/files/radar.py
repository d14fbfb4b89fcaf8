"""The first release's names for what `polrain.io` now does."""

from typing import TYPE_CHECKING

from polrain.files.output import PathLike

if TYPE_CHECKING:
    from xarray import Dataset, DataTree


def read_volume(path: PathLike, format: str | None = None) -> "DataTree":
    from polrain.io import read_radar

    return read_radar(path, format)


def write_volume(path: PathLike, sweeps: list["Dataset"], attrs: dict) -> None:
    from xarray import Dataset, DataTree

    from polrain.io import write_radar

    nodes = {f"sweep_{n}": sweep.drop_attrs(deep=False) for n, sweep in enumerate(sweeps)}
    write_radar(DataTree.from_dict({"/": Dataset(attrs=attrs), **nodes}), path, overwrite=True)
