"""Views of one size: a role's observations and actions, in shapes that are the same on every network."""

from ua_env.games.views.lens import Lens, fitting_view

__all__ = ["Lens", "fitting_view"]
