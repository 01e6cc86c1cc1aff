"""Many verifications: finding specs, sweeping parameters, and running jobs here or on a cluster."""
