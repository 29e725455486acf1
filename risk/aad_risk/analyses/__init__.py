"""What is asked of a book, each beside its report: values and risk, gamma, hedges, explanations and CVA."""
