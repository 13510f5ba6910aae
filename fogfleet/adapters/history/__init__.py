"""The history: rides, charging sessions and dispatchers' actions, projected from the journal into a database."""
