"""The products on real files: the skill of drop sizes, Kalogiros by rain class, and extremes."""

import sys
import warnings

import numpy as np
from common import DATA, show

from polrain import PolrainWarning, disdrometer, fitting, io, retrieval
from polrain.forward import Model
from polrain.retrieval.products import PRODUCTS
from polrain.studies.published import kalogiros


def skill():
    """RMS error over the natural spread, with the default table, where K_dp is over 0.3 °/km."""
    darwin = disdrometer.TableLayout(bins=next(DATA.glob("impact/celllimits*")), area=50)
    records = {
        "Huntsville": disdrometer.read(DATA / "2dvd/huntsville_parameters.nc"),
        "Darwin": disdrometer.read(DATA / "impact/counts.zip", table=darwin),
        "Pescara": disdrometer.read(DATA / "parsivel/pescara.zip"),
    }
    relations = PRODUCTS["drop_size"].relations + PRODUCTS["huang"].relations
    for band in "SCX":
        model = Model(band)
        table = fitting.fit(model.simulate(disdrometer.climate("pooled")), relations, bootstrap=0)
        for site, spectra in records.items():
            radar = model.simulate(spectra).query("kdp > 0.3")
            own, huang = (
                retrieval.drop_size(radar.zh, radar.zdr, radar.kdp, table, method)
                for method in ("zdr", "huang")
            )
            others = f"(Huang's form {relative(huang.d0, radar.d0):.2f};"
            others += f" log N_w {relative(np.log10(own.nw), np.log10(radar.nw)):.2f})"
            show(f"D0, {site}, {band} band", relative(own.d0, radar.d0), at_most=0.8, detail=others)


def relative(found, truth):
    return np.sqrt(np.nanmean(np.square(found - truth))) / truth.std()


def rain_classes():
    spectra = disdrometer.read(DATA / "parsivel/pescara.zip")
    radar, printed = kalogiros.MODEL.simulate(spectra), fitting.published("kalogiros", "X")
    refitted = fitting.refit_kalogiros(spectra, kalogiros.MODEL)
    for name in kalogiros.EQUATIONS:
        print(name, {key: round(value, 4) for key, value in refitted[name].parameters.items()})
    print("minutes by class:", np.histogram(radar.rain_rate, kalogiros.CLASSES)[0])
    for form, bias in kalogiros.compare(radar, printed, refitted).items():
        print("bias in %,", ", ".join(form), np.round(bias))


def extremes():
    """Every rain product on the first sweep of every real radar, with no freezing height."""
    warnings.simplefilter("ignore", PolrainWarning)
    for path in sorted((DATA / "radar").iterdir()):
        sweep = io.read_radar(path, sweep=0)["sweep_0"].to_dataset()
        out = retrieval.process(sweep, products=["all"])
        flags = {"RATE": "FLAG"} | {n: f"{n}_FLAG" for n in out if f"{n}_FLAG" in out}
        rates = {name: flag for name, flag in flags.items() if name.startswith("RATE")}
        most = {name: float(out[name].fillna(0).max()) for name in rates}
        clean = {n: float(out[n].where(out[f] == 0).fillna(0).max()) for n, f in rates.items()}
        for what, found, limit in (("greatest", most, 1000), ("without a flag", clean, 300)):
            name = max(found, key=found.get)
            show(f"{path.name[:20]}, mm/h, {what}", found[name], at_most=limit, detail=name)


if __name__ == "__main__":
    for part in (skill, rain_classes, extremes):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
