"""What turns a network and symbols into spikes: NEST, and the native kernels."""
