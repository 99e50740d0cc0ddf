"""Run as a program, this compiles and caches every kernel, so that no job or request waits."""

import numpy as np

from core.learners import LEARNERS
from core.learners.dense_tree import grow_tree
from core.learners.dual import compile_kernel
from core.learners.label_tree.growing import compile_kernels


def _compile_trees() -> None:
    cell = np.ones((1, 1), np.float32)
    grow_tree(cell, cell, 1, 1, np.random.default_rng(0))


# What a small job may need, the likeliest first.
WARM_UPS = [compile_kernel, *(learner.load for learner in LEARNERS.values()), _compile_trees]

if __name__ == "__main__":
    compile_kernels()
    _compile_trees()
