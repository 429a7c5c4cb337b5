"""What each task found, gathered as plain data: a fit, the natural modes, a check, a comparison or a design."""
