"""`onc check-agent`."""

from typing import Annotated

import typer


def check_agent(
    agent: Annotated[str, typer.Argument(metavar="SPEC", help="Such as my_agent.py:MyAgent.")],
    scenario: Annotated[str | None, typer.Option(help="Check on this scenario only.")] = None,
) -> None:
    """Test an agent's shapes, determinism, reset and pickling."""
    from ..harness.conformance import run_checks

    passed = True
    for name, failure in run_checks(agent, scenario):
        print(f"FAILED  {name}: {failure}" if failure else f"ok      {name}")
        passed &= failure is None
    raise typer.Exit(0 if passed else 1)
