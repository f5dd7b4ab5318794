"""What a hostile image may cost. Each is far above what real firmware needs; docs/image-files.md lists them."""

MIB = 1 << 20
GIB = 1 << 30

MAX_SIZE = 256 * GIB
"""One image, partition or file, once unpacked."""
MAX_READ = 512 * MIB
"""One read, which is held in memory."""
MAX_NESTING = 8
MAX_FILES_EXAMINED = 4096
"""Candidate images looked into, across all the containers in one input."""
MAX_IMAGES = 128
"""Those of them that turn out to be file systems or containers."""
MAX_ENTRIES = 1_000_000
"""Names in one file system or zip."""
MAX_DIRECTORY_BYTES = 128 * MIB
"""All the directories of one file system, or a zip's central directory."""
MAX_EXTENTS = 1_000_000
"""Pieces of one file, sparse image or partition."""
MAX_CLUSTERS = 8_000_000
"""Logical clusters of one compressed EROFS file."""
MAX_METADATA = 16 * MIB
"""A payload's manifest, or one copy of a super image's partition table."""
MAX_OPERATION = 256 * MIB
"""One operation of a payload, packed or unpacked."""

MAX_RATIO = 100
"""A zip member that shrank more than this is a bomb if it is also larger than the size for its kind, below."""
BOMB_SIZE = 32 * GIB
NESTED_ZIP_BOMB_SIZE = 64 * MIB
