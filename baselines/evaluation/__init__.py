"""Policies measured against the optimum: reports, statistics and exploitability."""
