"""The spiking reservoir: its network, dynamics, wirings and engines."""
