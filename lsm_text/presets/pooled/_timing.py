"""What follows pooled's timing, so that it has the same states at every one."""

from lsm_text._base.errors import require
from lsm_text.config._grid import INPUT_STEPS, nearest_on_grid
from lsm_text.config._schema import Config, ProtocolConfig
from lsm_text.presets._preset import Settings, Timing, rounded

# A neuron fires in the step after its input arrives, which must be within the character.
_FEWEST_STEPS = 1 + INPUT_STEPS + 1


def _rule(preset: Config, protocol: ProtocolConfig) -> Settings:
    """One input spike, which meets the last character's spikes, on a membrane that forgets it."""
    step = protocol.step
    least_quiet = _FEWEST_STEPS * step - protocol.tau_stim
    require(
        protocol.period / step > _FEWEST_STEPS - 0.5,
        f"pooled needs {_FEWEST_STEPS} steps in a character, and {protocol.period:g} ms has fewer "
        f"of {step:g} ms; raise tau_quiet to {least_quiet:g}, or leave step to be derived",
    )
    refinement = step / preset.protocol.step
    return {
        "protocol.stimulus_rate": 1000 / max(protocol.tau_stim, step),
        "network.delay": nearest_on_grid(protocol.period - step, step),
        "neuron.tau_m": rounded(preset.neuron.tau_m * refinement),
        "neuron.tau_syn": rounded(preset.neuron.tau_syn * refinement),
        "neuron.t_ref": step,
    }


TIMING_RULES = Timing(_rule, _FEWEST_STEPS)
