"""The audit: checks from a run's folder that each local scheme used only its own station's information."""
