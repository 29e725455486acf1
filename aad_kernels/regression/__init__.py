"""Weighted least squares across paths, and its exact adjoint.

With G = Σ w φ φᵀ, the coefficients are α = G⁻¹ Σ w φ y. Given α_b, let λ = G⁻¹ α_b and r = y - φ·α. Then, in
O(paths · basis): y_b = w φ·λ, w_b = r φ·λ and φ_b = w (r λ - (φ·λ) α). A function that the others already span is
dropped from both α and λ, so the adjoint follows the fallback. Only the first `count` paths of a row are fitted.
"""
