"""Bytes to plain tables and arrays. Nothing here knows a Scenario or a Network."""
