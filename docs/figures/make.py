"""Draw the manual's figures again. All their data is synthetic."""

import base64
import io
import re
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from polrain import forward, retrieval, studies
from polrain.report import studies as report
from polrain.report.sweeps import before_and_after

HERE = Path(__file__).parent
# Figure: the scenario, the figure's place in its report, and the share of its height to keep.
FROM_REPORTS = {
    "slopes": ("bands", -1, 1),
    "shares": ("error-budget", 0, 1),
    "rays": ("benchmark", 0, 0.5),
}


def save(name, png, share=1):
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = image.crop((0, 0, image.width, round(share * image.height)))
    image.quantize(method=Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for name, (scenario, index, share) in FROM_REPORTS.items():
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder) / "report.html"
            report.write(studies.run(scenario, folder, jobs=-1), page)
            images = re.findall(r'base64,([^"]+)', page.read_text(encoding="utf-8"))
        save(name, base64.b64decode(images[index]), share)
    rain = forward.Rain.cells(forward.Scan(np.arange(360), 1, 400), "iowa", count=9, seed=3)
    truth = forward.propagate(rain, forward.Model("X"))
    sweep = forward.Radar(samples=64, system_phase=150, fold=360, noise_floor=-25).observe(truth)
    figure = before_and_after(retrieval.process(sweep), "A synthetic X-band sweep")
    figure.savefig(png := io.BytesIO(), dpi=65)
    save("sweep", png.getvalue())
