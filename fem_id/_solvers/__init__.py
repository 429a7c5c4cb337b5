"""Static, modal, harmonic and transient response, each with its tangent and adjoint."""
