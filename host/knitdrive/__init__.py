"""Simulate, tune, verify and work the knitdrive controller.

The public API is `__all__` here and in `knitdrive.design` and `knitdrive.linkage`. Everything under
a name that starts with an underscore is private.
"""
