"""Counterparty risk: exposures of a netting set, and its credit valuation adjustment."""
