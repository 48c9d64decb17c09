"""The ways to fit a readout. Each is one class behind the protocol in _protocol.py."""
