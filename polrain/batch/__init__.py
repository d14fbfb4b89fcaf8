"""Work on radar files, from one scan to an archive: what `polrain retrieve` and `gauges` do."""

from polrain.batch.archive import Batch, retrieve
from polrain.batch.comparison import compare_gauges
from polrain.batch.scan import Retrieved, retrieve_scan

__all__ = ["Batch", "Retrieved", "compare_gauges", "retrieve", "retrieve_scan"]
