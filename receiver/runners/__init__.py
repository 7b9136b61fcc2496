"""Two ways to drive the same stages: in this process, or each in its own."""
