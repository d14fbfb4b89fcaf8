"""The quick ways through a regular table give what the careful way gives."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError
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
