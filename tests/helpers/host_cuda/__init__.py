"""Runs the package's `.cu` files on the host, behind a stand-in for CuPy.

`kernels` compiles them with `shim.h` and `scheduler.cpp`. `arrays` is NumPy made as unforgiving as
device memory, and `module` offers both under CuPy's names.
"""
