"""Handlers and decisions share these state changes, such as ending a job, closing a ride and handing off a vehicle."""
