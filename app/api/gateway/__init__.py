"""What every request passes through: access, limits, errors, logs and metrics."""
