"""The exact solvers, on arrays."""

from ua_env.assignment.solver import assign, check_all_can_be_served, most_served

__all__ = ["assign", "check_all_can_be_served", "most_served"]
