"""What agents are built from: online optimisers, policy classes and disturbance recovery."""
