"""The model of Bionic's linker: processes, namespaces, lookup, binding, ELF checks, messages."""
