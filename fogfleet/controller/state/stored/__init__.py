"""The records that a zone stores, and the state machines of its vehicles and rides."""
