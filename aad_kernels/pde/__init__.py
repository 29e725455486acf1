"""The one-factor parabolic PDE V_t + μ V_x + ½ σ² V_xx - r V = 0, on a uniform grid."""
