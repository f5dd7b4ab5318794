"""What every other package shares: errors, notices, releases, and reading and writing users' files."""
