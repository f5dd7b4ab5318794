"""What one ELF file says: headers, dynamic entries, symbols, versions, relocations."""
