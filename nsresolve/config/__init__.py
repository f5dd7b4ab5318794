"""The namespace graph: ld.config.txt, YAML, and its derivation for Android 11 and later."""
