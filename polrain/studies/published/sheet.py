"""Sheet: one paper's printed values beside ours, and the curves of its figures."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polrain.fitting import Fit


@dataclass
class Sheet:
    """The rows and the curves of one paper."""

    paper: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    curves: list[dict[str, Any]] = field(default_factory=list)

    def add(
        self, item: str, quantity: str, printed: float | None, ours: Any, note: str = ""
    ) -> None:
        """`printed` is None where the paper gives only a figure, a bound or a claim."""
        own = {"item": item, "quantity": quantity, "printed": printed, "ours": float(ours)}
        self.rows.append({"paper": self.paper, **own, "note": note})

    def add_fit(self, item: str, printed: Fit, ours: Fit, note: str = "", prefix: str = "") -> None:
        """A row for each parameter."""
        for name, value in printed.parameters.items():
            self.add(item, f"{prefix}{printed.name} {name}", value, ours[name], note)

    def draw(self, figure: tuple[str, str, str], series: str, x: ArrayLike, y: ArrayLike) -> None:
        """`figure` is its title and the names of its axes. A series named printed… is dashed."""
        labels = dict(zip(("figure", "x_label", "y_label"), figure, strict=True))
        points = {"x": np.asarray(x, dtype=float), "y": np.asarray(y, dtype=float)}
        self.curves.append({"paper": self.paper, **labels, "series": series, **points})
