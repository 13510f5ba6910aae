"""The records that a zone keeps, and the lives that its vehicles and rides lead."""
