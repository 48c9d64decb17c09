"""What follows cortex's timing."""

from lsm_text.config._grid import nearest_on_grid
from lsm_text.config._schema import ProtocolConfig
from lsm_text.presets._preset import Settings, Timing, rounded, same_charge
from lsm_text.presets.cortex._settings import CortexConfig

_FEWEST_STEPS = 10  # since those in which the input is under way are lost to it
_HIGHEST_HZ = 20  # that homeostasis is asked for; nearer the refractory limit it would fail
_ONCE_DRAWN = "cortex.relay_delays", "cortex.relay_weights", "cortex.line_tau"


def _rule(preset: CortexConfig, protocol: ProtocolConfig) -> Settings:
    """The charge stays, and what is meant to last so many characters goes on doing so."""
    stretch = protocol.period / preset.protocol.period
    delays = [delay * stretch for delay in preset.cortex.relay_delays]
    # A membrane holds more of the shorter characters by itself, and relays would blur them further.
    weights = [weight * min(stretch, 1) for weight in preset.cortex.relay_weights]
    return same_charge(preset, protocol) | {
        "network.delay": nearest_on_grid(preset.network.delay * stretch, protocol.step),
        "cortex.relay_delays": tuple(nearest_on_grid(delay, protocol.step) for delay in delays),
        "cortex.line_tau": rounded(preset.cortex.line_tau * stretch),
        "cortex.relay_weights": tuple(map(rounded, weights)),
        "cortex.rate": rounded(min(preset.cortex.rate, _HIGHEST_HZ * protocol.period / 1000)),
    }


TIMING_RULES = Timing(_rule, _FEWEST_STEPS, _ONCE_DRAWN)
