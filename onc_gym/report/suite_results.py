"""What a suite set out to do, stored as `suite.json`, and the results of its scenarios."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..records import FORMAT, check_format
from ..results import Results

FILE = "suite.json"
BASELINE, IDEAL = "zero", 'clairvoyant(prefixes="final")'  # the scores 0 and 1


@dataclass(frozen=True)
class Manifest:
    """Each scenario's results are in the subfolder of its name."""

    name: str
    version: int
    scenarios: list[str]
    ranked: list[str]  # the scenarios that count towards the overall score
    agents: list[str]
    given: list[str]  # the agents that the user named
    seeds: list[int]
    notes: list[str]
    command: str
    libraries: dict[str, str]

    @property
    def title(self) -> str:
        return f"suite {self.name}, version {self.version}"

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1)

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        path = folder / FILE
        try:
            fields: dict[str, Any] = json.loads(path.read_bytes())
            check_format(fields, path)
            del fields["format"]
            manifest = cls(**fields)
            if not all(name.replace("-", "_").isidentifier() for name in manifest.scenarios):
                raise ValueError("a scenario's name is not that of a subfolder")
        except InputError:
            raise
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        return manifest


@dataclass(frozen=True)
class SuiteResults:
    """A scenario that has not been started is absent from `scenarios`."""

    manifest: Manifest
    scenarios: dict[str, Results]

    @property
    def ok(self) -> bool:
        """Whether every run that applies has succeeded."""
        started = len(self.scenarios) == len(self.manifest.scenarios)
        return started and all(results.ok for results in self.scenarios.values())
