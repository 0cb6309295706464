"""Given a first-stage point and many scenarios: their costs, duals and rays, fast."""
