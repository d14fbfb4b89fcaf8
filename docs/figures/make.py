"""Draw the manual's figures again, or only the named ones. All their data is synthetic.

    python docs/figures/make.py [NAME ...] [--results FOLDER]

A study that is already in FOLDER, under its scenario's name, is not run again.
realism.png comes from benchmarks/realism.py.
"""

import argparse
import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from polrain import forward, plot, retrieval, studies
from polrain.plot.canvas import panels

HERE = Path(__file__).parent
# Figure: its scenario, its plot, the arguments of each panel, and the height in inches.
OF_STUDIES = {
    "slopes": (
        "bands",
        plot.site_slopes,
        [(slope, axis, 9.4) for axis in ("dm", "temperature") for slope in ("alpha", "beta")],
        3.2,
    ),
    "shares": ("error-budget", plot.error_shares, [("zdr",), ("rate_zh_zdr",), ("dm_zdr",)], 3.4),
    "paths": ("path-errors", plot.path_errors, [("KDP",), ("PIA",), ("RATE",)], 3.6),
    "scores": ("benchmark", plot.scores, [("KDP",), ("PIA",), ("RATE",)], 5.5),
}


def of_study(name, results):
    scenario, draw, arguments, height = OF_STUDIES[name]
    if not (results / scenario / "record.json").exists():
        studies.run(scenario, results / scenario, jobs=-1)
    figure, axes = panels(len(arguments), height=height)
    for own, panel in zip(arguments, axes, strict=True):
        draw(results / scenario, *own, ax=panel)
    figure.tight_layout()
    return figure


def sweep():
    rain = forward.Rain.cells(forward.Scan(np.arange(360), 1, 400), "iowa", count=9, seed=3)
    truth = forward.propagate(rain, forward.Model("X"))
    seen = forward.Radar(samples=64, system_phase=150, fold=360, noise_floor=-25).observe(truth)
    result, figure = retrieval.process(seen), Figure(figsize=(13, 6.6), layout="constrained")
    fields = ("DBZH", "ZDR", "PHIDP", "DBZH_CORR", "ZDR_CORR", "RATE")
    for field, axes in zip(fields, figure.subplots(2, 3).flat, strict=True):
        plot.sweep(result, field, ax=axes)
    figure.suptitle("A synthetic X-band sweep, as measured (above) and as retrieved (below)")
    return figure


def save(name, figure):
    """With few colours, to keep the file small."""
    figure.savefig(png := io.BytesIO(), dpi=90)
    image = Image.open(png).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    image.save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*OF_STUDIES, "sweep"])
    parser.add_argument("--results", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.names:
            save(
                name, sweep() if name == "sweep" else of_study(name, given.results or Path(scratch))
            )
