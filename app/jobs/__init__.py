"""Running training jobs: the worker, the runner and the child process that trains."""
