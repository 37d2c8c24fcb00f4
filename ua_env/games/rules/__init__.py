"""The rules of each game, as functions of its state. They know no spaces and no observations."""
