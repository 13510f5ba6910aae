"""A zone learns these estimates from reports. Each is bounded, and no single vehicle can move it far."""
