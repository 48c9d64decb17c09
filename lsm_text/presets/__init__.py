"""A folder for each preset, with all that is its own. Read balanced/_wiring.py first."""

# To add a preset, add its folder and list it here. docs/architecture.md shows how.
NAMES = ["pooled", "balanced", "brunel", "cortex", "maass", "paper", "esn"]
DEFAULT = "pooled"
FOR_SIGNALS = "cortex"  # the default of a liquid that stands alone, and for a user's own network
