"""Run as a program, this compiles and caches every kernel, so that no job or request waits."""

from core.learners.label_tree.growing import compile_kernels

if __name__ == "__main__":
    compile_kernels()
