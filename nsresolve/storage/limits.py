"""Limits on the time, memory and disk space that an input may take. docs/images.md lists them.

Each is far above what real firmware needs.
"""

MIB = 1 << 20
GIB = 1 << 30

MAX_SIZE = 256 * GIB
"""The size of one image, partition or file after it is unpacked."""
MAX_READ = 512 * MIB
"""The size of one read, which is held in memory."""
MAX_NESTING = 12
"""The number of containers and compressed streams inside one another."""
MAX_FILES_EXAMINED = 4096
"""The number of files in one input whose format is examined."""
MAX_IMAGES = 128
"""The number of those files that are file systems or containers."""
MAX_ENTRIES = 1_000_000
"""The number of names in one file system or archive."""
MAX_DIRECTORY_BYTES = 128 * MIB
"""The size of all directories of one file system, or of the list of members of an archive."""
MAX_EXTENTS = 1_000_000
"""The number of extents of one file, sparse image or partition."""
MAX_CLUSTERS = 8_000_000
"""The number of logical clusters of one compressed EROFS file."""
MAX_METADATA = 16 * MIB
"""The size of a payload's manifest, a transfer list or a partition table."""
MAX_OPERATION = 256 * MIB
"""The size of one operation of a payload, compressed or not."""
MAX_DICTIONARY = 128 * MIB
"""The dictionary or window of one xz or Zstandard stream."""
MAX_XZ_MEMORY = MAX_DICTIONARY + MIB  # the decoder needs a little more than its dictionary
MAX_UNPACKED_WITH_ZEROS = 64 * GIB
"""The size of all compressed streams of one input after they are unpacked."""
MAX_UNPACKED = 32 * GIB
"""The disk space that the unpacked data of one input may take. Long runs of zeros take none."""
MIN_UNPACKED = 512 * MIB
"""The disk space that any input may take. Each byte of the input adds MAX_RATIO bytes to it."""

MAX_RATIO = 100
"""A zip member that expands more than this is refused if it is also larger than one of the next two sizes."""
BOMB_SIZE = 32 * GIB
NESTED_ZIP_BOMB_SIZE = 64 * MIB
