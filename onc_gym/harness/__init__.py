"""From a scenario, agents and comparators to results: planning, running and storing."""
