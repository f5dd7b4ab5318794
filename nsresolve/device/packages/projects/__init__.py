"""The source tree of an app: what it has built, what it depends on, and which dependency brings each library."""
