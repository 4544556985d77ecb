"""The Lagrangian and the blocks of Algorithm 1, fast. Their slow twins are one folder up.

NumPy allocates every array and multiplies the large matrices. Kernels run the loops.
"""
