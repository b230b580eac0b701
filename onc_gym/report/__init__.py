"""Tables, figures and the HTML page, all drawn from results alone."""

from pathlib import Path

from ..results import Results
from .data import write_data

__all__ = ["write_data", "write_report"]


def write_report(results: Results, folder: Path) -> None:
    """Write the tables, the figures and `report.html`."""
