"""The experiments of the papers. Each is a function from a `Setup` to an `Outcome`."""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .outcome import Outcome, Setup

# Named without importing them, for `--help`.
EXPERIMENTS = {
    "ipbs-similarity": "ipbs:similarities",
    "tvcm-malicious-share": "market:malicious_share",
    "tvcm-cheating-rate": "market:cheating_rate",
    "tvcm-milking": "milking:milking",
    "dirichlet-levels": "dirichlet:levels",
    "dirichlet-ramps": "dirichlet:ramps",
    "dirichlet-recovery": "dirichlet:recovery",
    "dirichlet-step": "dirichlet:one_step",
    "crcm-detection": "detection:detection",
    "crcm-convergence": "convergence:convergence",
    "crcm-collusion": "collusion:collusion",
}


def run_experiment(name: str, setup: "Setup") -> "Outcome":
    outcome: Outcome = pkgutil.resolve_name(f"{__name__}.{EXPERIMENTS[name]}")(setup)
    return outcome
