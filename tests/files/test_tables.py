"""The quick ways through a regular table give what the careful way gives."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, disdrometer
from polrain.files import regular, rows, table


def content(length, separator, decimal):
    values = np.random.default_rng(0).lognormal(3, 2, (length, 4)).round(3)
    frame = pd.DataFrame(values, columns=list("abcd")).assign(count=np.arange(length))
    frame.insert(0, "day", "14.06.2021")
    return "A title\n\n" + frame.to_csv(sep=separator, decimal=decimal, index=False), frame


@pytest.mark.parametrize("length", [6, 2000])
@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", "\t.", " .", " ,"])
def test_both_ways_give_what_was_written(length, separator, decimal):
    text, frame = content(length, separator, decimal)
    careful = rows.from_text(text, None, rows.mostly_numbers, None)
    for found in (regular.parse(text, None), careful):
        assert found.header == list(frame) and found.line.tolist() == list(range(4, length + 4))
        np.testing.assert_allclose(found.numbers(range(1, 6)), frame.iloc[:, 1:], rtol=1e-14)
        assert set(found.text(0)) == {"14.06.2021"} and found.columns[5].dtype.kind == "i"


@pytest.mark.parametrize("length", [60, 2000])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("change", [lambda cells: cells[:-2], lambda cells: [*cells, "7"]])
def test_an_uneven_row_is_named(length, separator, change):
    lines = content(length, separator, ".")[0].split("\n")
    lines[50] = separator.join(change(lines[50].split(separator)))
    with pytest.raises(PolrainError, match="line 51 has"):
        table.parse("\n".join(lines).encode())


@pytest.mark.parametrize("saved", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "quoting": 1}])
def test_a_very_long_table_is_read_like_a_short_one(saved, tmp_path, monkeypatch):
    spectra = disdrometer.climate("global", 300)
    times = pd.date_range("2021-01-01", periods=300, freq="min", name="time")
    frame = pd.DataFrame(spectra.concentration.round(4), times, spectra.diameter.round(3))
    frame.iloc[100, 3] = np.nan
    frame.to_csv(path := tmp_path / "table.csv", date_format="%d.%m.%Y %H:%M", **saved)
    monkeypatch.setattr("polrain.files.regular._VERY_LONG", 0)
    found = disdrometer.read(path)
    kept = frame.loc[found.time].to_numpy()[:, : len(found.diameter)]
    assert len(found) > 280 and times[100] not in found.time
    np.testing.assert_allclose(found.concentration, kept, rtol=1e-12)

    lines = path.read_text().splitlines()
    lines[200] = lines[200].rpartition(saved.get("sep", ","))[0]
    path.write_text("\n".join(lines))
    with pytest.raises(PolrainError, match="line 201"):
        disdrometer.read(path)
