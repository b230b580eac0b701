"""Which episodes a policy may train on: other seeds, or steps that are not scored."""

import hashlib

from ..errors import InputError
from ..scenario import Scenario
from ..signals import Recorded
from ..signals.adaptive import Custom

FIRST_SEED = 2**31  # evaluations and sweeps stay below this
FEWEST_ROWS = 100


def training_stretch(scenario: Scenario) -> Scenario:
    """The scenario to train on. Raises `InputError` if nothing but the scored steps would do."""
    start, horizon = scenario.document.start, scenario.horizon
    if scenario.seeded and not scenario.recorded:
        return scenario
    if _is_endless(scenario):
        return scenario.stretch(start + horizon, horizon)
    if start < FEWEST_ROWS:
        raise InputError(
            f"the scenario replays one sequence, and the {start} steps before the scored ones are "
            f"too few to train on. Set its top-level key start to {FEWEST_ROWS} or more (scoring "
            'begins at that row, so lower the horizon to fit), or use protocol="online"'
        )
    return scenario.stretch(0, start)


def opening(scenario: Scenario, steps: int) -> Scenario:
    """The first `steps` steps of the scenario's signals, or as many as are sure to exist."""
    available = steps if _is_endless(scenario) else scenario.document.start + scenario.horizon
    return scenario.stretch(0, min(steps, available))


def shortened(scenario: Scenario, steps: int) -> Scenario:
    """The same episodes, cut to at most `steps` steps."""
    return scenario.stretch(scenario.document.start, min(steps, scenario.horizon))


def fingerprint(scenario: Scenario) -> list[str]:
    """Identifies each of the scenario's recordings by its first rows."""
    recordings = [signal for _, signal in scenario.signals if isinstance(signal, Recorded)]
    return [hashlib.sha256(r.values[:FEWEST_ROWS].tobytes()).hexdigest() for r in recordings]


def _is_endless(scenario: Scenario) -> bool:
    """Recordings end, and a user's code may hold one."""
    custom = any(isinstance(signal, Custom) for _, signal in scenario.signals)
    return not (scenario.recorded or custom or scenario.cost.user_shapes)
