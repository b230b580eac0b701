"""Tables, figures and the HTML page, all drawn from results alone."""

from .data import write_data
from .evaluation import write_report

__all__ = ["write_data", "write_report"]
