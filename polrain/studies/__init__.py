"""Scenarios: grids of coefficients, Monte Carlo error studies, the benchmark, the papers."""

from polrain.studies.benchmark.checks import check_sweep
from polrain.studies.results import Results
from polrain.studies.runner import export_cases, run

__all__ = ["Results", "check_sweep", "export_cases", "run"]
