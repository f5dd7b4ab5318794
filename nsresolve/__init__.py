"""A model of Android's dynamic linker and its namespaces."""
