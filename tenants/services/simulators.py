"""Stand-ins for outside parties. They serve sandboxes alone, and are off until switched on."""

SIMULATORS: dict[str, str] = {}
"""Labels, by name."""


def register_simulator(name: str, label: str) -> None:
    SIMULATORS[name] = label
