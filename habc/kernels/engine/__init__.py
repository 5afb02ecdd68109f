"""Runs linear stencil equations, and knows nothing of waves.

Every scheme and boundary is written as sums of coefficient × stencil × field (`fields`). These
are put in order (`schedule`) and turned into tables (`sweep`) that one compiled loop reads
(`kernels`), whatever the dimension, the order or the equation.
"""
