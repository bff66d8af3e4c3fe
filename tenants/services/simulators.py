"""The registry of simulators, which stand in for outside parties. Only a sandbox can switch one on."""

SIMULATORS: dict[str, str] = {}
"""Labels, by name."""


def register_simulator(name: str, label: str) -> None:
    """Adds a simulator to those that a sandbox's settings page offers."""
    SIMULATORS[name] = label
