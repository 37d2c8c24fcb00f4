"""The best association of a network: exact, greedy, dual and fair."""
