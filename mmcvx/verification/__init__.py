"""Ground truth, verdicts, suites and hints."""
