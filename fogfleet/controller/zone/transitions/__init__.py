"""The steps that following and deciding both take: ending a job, closing a ride, handing a vehicle on."""
