"""Payoff scripts: plain Python on whole vectors of paths, recorded once and written as a program."""
