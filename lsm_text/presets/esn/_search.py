"""What ``tune`` tries on an echo state network, for text and for series alike."""

from typing import Any


def suggest_esn(trial: Any) -> dict[str, Any]:
    """Four of the ESN's five scalars; the fifth is β."""
    return {
        "esn.input.scale": trial.suggest_float("input_scale", 0.02, 10, log=True),
        "esn.recurrent.scale": trial.suggest_float("spectral_radius", 0.05, 2),
        "esn.bias.scale": trial.suggest_float("bias_scale", 0.02, 10, log=True),
        "esn.leak_rate": min(1.0, trial.suggest_float("leak_rate", 0.1, 1.2)),  # 1 is often best
    }
