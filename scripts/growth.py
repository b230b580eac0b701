"""Measure how each learner's regret grows with the horizon, and print the table as Markdown."""

from typing import Any

import numpy as np

import onc_gym

HORIZONS = (100, 1000, 10_000, 100_000)
SEEDS = 20
FEWER_SEEDS = 3  # at the longest horizon

STUDIES = [  # scenario, agent, comparator, how many of the horizons
    ("paper-random-sign", "heb(step_size='theorem')", "fixed-input", 3),
    ("paper", "heb(step_size='theorem')", "fixed-input", 3),
    ("paper-ftl-trap", "heb", "fixed-input", 3),
    ("paper-ftl-trap", "ftl", "fixed-input", 3),
    ("paper-strongly-convex", "heb", "fixed-input", 4),
    ("paper-strongly-convex", "heb-strong", "fixed-input", 4),
    ("paper-safe", "heb-safe", "safe-fixed-input", 3),
    ("paper-unknown", "identify", "fixed-input", 4),
    ("paper-partial", "heb-output", "fixed-input", 3),
    ("paper-partial", "drc", "drc", 3),
    ("paper-bandit", "heb-bandit", "fixed-input", 4),
    ("paper-bandit", "bpc", "dac", 3),
    ("paper-switching", "heb-ensemble", "fixed-input", 3),
]


def mean_regret(scenario: str, agent: str, comparator: str, horizon: int) -> float:
    changes: dict[str, Any] = {"feedback": "full"} if agent == "ftl" else {}
    results = onc_gym.evaluate(
        scenario,
        agent,
        f"{comparator}(prefixes='final')",
        FEWER_SEEDS if horizon == HORIZONS[-1] else SEEDS,
        horizon=horizon,
        **changes,
    )
    if not results.ok:
        raise RuntimeError(f"a run failed: {results}")
    return results.summary()[0].regret


def main() -> None:
    columns = " | ".join(f"T = {horizon:,}" for horizon in HORIZONS)
    print(f"| scenario | agent | against | {columns} | exponent |")
    print("|---|---|---|" + "--:|" * (len(HORIZONS) + 1))
    for scenario, agent, comparator, count in STUDIES:
        regrets = np.array([mean_regret(scenario, agent, comparator, T) for T in HORIZONS[:count]])
        cells = [f"`{name}`" for name in (scenario, agent, comparator)]
        cells += [f"{value:,.1f}" for value in regrets]
        cells += [""] * (len(HORIZONS) - count)
        slope = np.polyfit(np.log(HORIZONS[:count]), np.log(np.abs(regrets)), 1)[0]
        print(
            f"| {' | '.join(cells)} | {f'{slope:.2f}' if (regrets > 0).all() else ''} |", flush=True
        )


if __name__ == "__main__":
    main()
