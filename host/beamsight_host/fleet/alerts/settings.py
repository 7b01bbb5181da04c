"""What the operator has said about alerts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from beamsight_host.fleet.alerts.receivers import Receiver
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.rules_file import load_rules

RULES_FILE = "alerts.toml"


@dataclass(frozen=True)
class AlertSettings:
    rules: Rules = field(default_factory=Rules)
    receivers: Sequence[Receiver] = ()


def load_settings(
    urls: Sequence[str], rules_file: Path | None = None, fleet_dir: Path | None = None
) -> AlertSettings:
    """Checks everything, so that a mistake shows at the start and not at the first fog."""
    if rules_file is None and fleet_dir and (fleet_dir / RULES_FILE).exists():
        rules_file = fleet_dir / RULES_FILE
    rules = load_rules(rules_file) if rules_file else Rules()
    receivers = [
        Receiver(name, url.get_secret_value(), f"{rules_file}: [receivers] {name}")
        for name, url in rules.receivers.items()
    ]
    for number, url in enumerate(dict.fromkeys(url.strip() for url in urls), 1):
        receiver = Receiver(None, url, f"--notify number {number}")
        if any(other.name == receiver.name for other in receivers):
            receiver.name += f"-{number}"
        receivers.append(receiver)
    return AlertSettings(rules, receivers)
