"""The experiments of Han and Lee, and ours beyond them, with a verdict on each of their claims."""
