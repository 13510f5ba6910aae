"""The simulated fleet. It owns the physics, and speaks to the controllers only in their public messages."""
