"""The experiments of Han and Lee, with a verdict on each of their claims, and this project's own comparisons."""
