"""Newton's method on the row norms, which finishes what SpaRSA finds too ill-conditioned.

As λ‖a‖ is the minimum over η ≥ 0 of (λ/2)·(‖a‖²/η + η), the problem without λ2 is a smooth convex
one in the row norms η alone. With Z = (Q·diag(η) + λ/2)⁻¹·B, the best A is diag(η)·Z, the
objective is (λ/2)·Ση − ⟨A, B⟩, and its gradient is (λ/2)·(1 − ‖Z_i‖²).
"""

import numpy as np

from core.arrays import Array
from core.selection.gram import row_dots
from core.selection.penalty import row_norms

# Newton's method ends in a few steps or not at all; these bound a run that stalls.
MAX_STEPS = 40
MAX_HALVINGS = 20


def newton(Q: Array, B: Array, A: Array, lambda1: float, tolerance: float) -> Array:
    """Improve A for ⟨A, QA⟩ − 2⟨A, B⟩ + λ1·Σ‖A_i‖, until no row is `tolerance` from optimal."""
    half = lambda1 / 2

    def evaluate(norms: Array) -> tuple[Array, Array, float, float]:
        inverse = np.linalg.inv(Q * norms + half * np.eye(len(Q)))
        Z = inverse @ B
        excess = row_norms(Z) - 1
        violation = lambda1 * np.where(norms > 0, np.abs(excess), excess).max()
        return inverse, Z, float(norms @ (half - row_dots(Z, B))), violation

    norms = row_norms(A)
    inverse, Z, value, violation = evaluate(norms)
    for _ in range(MAX_STEPS):
        if violation <= tolerance:
            break
        gradient = half * (1 - row_dots(Z, Z))
        hessian = lambda1 * (Z @ Z.T) * (inverse @ Q)
        diagonal = np.diag(hessian)
        # Rows that would reach zero on their own are sent there and kept out of the system.
        free = (gradient <= 0) | (norms * diagonal > gradient)
        step = -norms
        system = hessian[np.ix_(free, free)] + 1e-10 * np.diag(diagonal[free])
        step[free] = -np.linalg.solve(system, gradient[free])
        for _ in range(MAX_HALVINGS):
            trial = np.maximum(norms + step, 0)
            outcome = evaluate(trial)
            # Near the optimum the objective's gain is lost in rounding, but the violation's is not.
            if outcome[2] < value or outcome[3] < violation / 2:
                break
            step /= 2
        else:
            break
        norms, (inverse, Z, value, violation) = trial, outcome
    return norms[:, None] * Z
