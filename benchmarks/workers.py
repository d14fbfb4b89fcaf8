"""A long error study on one worker and on two, and the memory of a million trials."""

import tempfile
from pathlib import Path

from common import peak_megabytes, seconds, show

from polrain import studies

STUDY = """
kind = "errors"
trials = {trials}
watch = ["zh", "zdr", "rate_kdp", "rate_zh_zdr", "composite"]
rain = {{ climate = "global" }}
model = {{ band = "X" }}
[sources]
noise = {{ samples = 40, kdp = 0.3 }}
{more}
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = folder / "study.toml"
        path.write_text(
            STUDY.format(
                trials=4_000_000, more="sampling = {}\ntemperature = { uniform = [10, 30] }"
            )
        )
        one, two = (
            seconds(lambda n=n: studies.run(path, folder / str(n), jobs=n), 1) for n in (1, 2)
        )
        show("two workers, times as fast as one", one / two, 1.6, detail=f"{one:.0f} s on one")
        for trials, limit in ((100_000, None), (1_000_000, 1000)):
            path.write_text(STUDY.format(trials=trials, more=""))
            out = str(folder / str(trials))
            code = f"from polrain import studies; studies.run({str(path)!r}, {out!r})"
            show(f"{trials:,} radar-noise trials, MB", peak_megabytes(code), at_most=limit)
