"""Monte Carlo error studies."""
