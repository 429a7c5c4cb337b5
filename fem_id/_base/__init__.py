"""What every other package needs: errors, limits, ranks and the FEniCSx import."""
