"""`target`: the truth as a perfect retrieval would give it from one radar's measurements."""

from typing import TYPE_CHECKING

import numpy as np

from polrain.arrays import FloatArray, from_db, ratio, to_db
from polrain.forward.radar import Radar, beam_of, obstruction

if TYPE_CHECKING:
    from xarray import Dataset


def target(truth: "Dataset", radar: Radar) -> "Dataset":
    """The truth averaged over the radar's beam, with `DBZH_CORR` and `ZDR_CORR` added.

    Those two are what the radar would measure without noise and without attenuation on the path.
    They keep its offsets, its blockage and its radome, which a correction for attenuation is not
    meant to remove. `PIA` and `PIDA` are what such a correction has to add.
    """
    fields = {name: truth[name].to_numpy() for name in ("KDP", "RATE", "DM", "PIA", "PIDA")}
    zh_bias, zdr_bias = obstruction(radar, truth)
    zh = truth["DBZH"].to_numpy() + zh_bias + radar.zh_offset
    zdr = truth["ZDR"].to_numpy() + zdr_bias + radar.zdr_offset
    if radar.beam_width:
        beam, water = beam_of(radar, truth), truth["LWC"].to_numpy()

        def mean(values: FloatArray) -> FloatArray:
            return beam.average(np.nan_to_num(values))

        def powers(zh: FloatArray, zdr: FloatArray) -> tuple[FloatArray, FloatArray]:
            h, v = mean(from_db(zh)), mean(from_db(zh - zdr))
            return to_db(np.where(h > 0, h, np.nan)), to_db(ratio(h, v))

        seen_zh, seen_zdr = powers(zh - fields["PIA"], zdr - fields["PIDA"])
        zh, zdr = powers(zh, zdr)
        fields = {
            "KDP": mean(fields["KDP"]),
            "RATE": mean(fields["RATE"]),
            "DM": ratio(mean(water * fields["DM"]), mean(water)),
            "PIA": np.where(np.isfinite(zh), zh - seen_zh, mean(fields["PIA"])),
            "PIDA": np.where(np.isfinite(zh), zdr - seen_zdr, mean(fields["PIDA"])),
        }
    changed = {name: truth[name].copy(data=values) for name, values in fields.items()}
    changed |= {
        "DBZH_CORR": truth["DBZH"].copy(data=zh),
        "ZDR_CORR": truth["ZDR"].copy(data=zdr),
    }
    return truth.assign(changed).assign_attrs(
        zh_offset=radar.zh_offset, zdr_offset=radar.zdr_offset
    )
