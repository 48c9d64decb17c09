"""What turns a network and symbols into spikes: NEST, and the native kernels. Read _plain.py first.

The event kernel visits only the neurons that might fire. It serves large networks of like neurons
that forget quickly and have no noise, and is bound by the cache misses of finding each spike's
record. All others get the clock kernel, which steps every neuron in vector instructions. It is
bound by fetching voltages and currents from the second-level cache, and in a busy liquid by
delivering spikes. Single precision would halve that traffic, but some spikes would then differ from
NEST's.
"""
