"""What stations know: pilots, MMSE estimates, and how those age."""
