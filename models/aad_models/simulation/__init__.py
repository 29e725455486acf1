"""Monte Carlo. A model and a product together write a program on rows of paths, which a driver runs and reverses."""
