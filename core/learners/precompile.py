"""Run as a program, this compiles and caches every kernel, so that no job or request waits."""

import numpy as np

from core.learners.dense_tree import grow_tree
from core.learners.label_tree.growing import compile_kernels

if __name__ == "__main__":
    compile_kernels()
    cell = np.ones((1, 1), np.float32)
    grow_tree(cell, cell, 1, 1, np.random.default_rng(0))
