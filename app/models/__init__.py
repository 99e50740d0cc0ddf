"""Models: immutable versions and the pointer to the live one."""
