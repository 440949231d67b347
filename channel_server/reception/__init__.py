"""What users get: true SINRs, NR link adaptation, and what they measure and report."""
