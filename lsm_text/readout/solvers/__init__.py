"""The ways to fit a readout. Each is one class behind the protocol in _protocol.py.

The solvers of sparse states are bound by memory: ridge reads and adds a row of weights twice for
each spike and iteration, and softmax moves the weights and their AdaGrad sums at every spike.
Dense ridge is bound by BLAS for its first β, and by the calibration for each further one.
"""
