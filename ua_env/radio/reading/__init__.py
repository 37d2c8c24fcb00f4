"""What plain tables and arrays mean: links, sites, users and traces. Nothing here imports a Scenario or a Network."""
