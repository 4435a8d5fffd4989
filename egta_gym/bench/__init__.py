"""Tasks, the runner, scores and the report."""
