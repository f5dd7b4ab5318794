"""What an audit or a check has found: roots, findings, and the run-time loads that a gate compares."""
