"""Derivatives of NumPy code, forwards and in reverse, by overloading its operations.

The code that samples a model also runs on an `Active` array, so its derivative cannot drift from
it. JAX and Autograd would need that code rewritten for their own arrays, without sparse matrices
or assignment.
"""

from habc.kernels.autodiff.active import Active, linear, plain, pull, push, recomputed

__all__ = ["Active", "linear", "plain", "pull", "push", "recomputed"]
