"""A failed load, with the questions that every kind of candidate asks about it."""

from __future__ import annotations

from itertools import islice

from nsresolve.analysis.fixes.candidates import scope
from nsresolve.analysis.fixes.candidates.scope import Import, Provider
from nsresolve.analysis.fixes.changes import treble
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.model import Rejection
from nsresolve.analysis.question import LoadResult
from nsresolve.linker import Image, ObjectFile, SharedObject, basename, reachable_names
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.library_index import copies_of

_MAX_PROVIDERS = 2
_QUICK_SYMBOLS = 16


class FailedLoad:
    """One attempt to load something, which failed.

    Unless `is_thorough`, only some missing symbols are considered, and only likely libraries are searched for them.
    """

    def __init__(self, image: Image, load: LoadResult, donor: Donor | None, is_thorough: bool) -> None:
        self.image, self.request, self.state, self.donor = image, load.request, load.request.state, donor
        self.arch, self.app = self.state.linker.arch, load.question.app
        self.rejected: list[Rejection] = []
        """The candidates that were ruled out without being tried."""
        self._is_thorough = is_thorough
        self._missing: dict[SharedObject, frozenset[Import]] = {}
        self._imports: dict[SharedObject, set[Import]] = {}

    def copies(self, name: str) -> list[ObjectFile]:
        """Return the image's files of this name that suit this processor: the vendor's first, then the VNDK's."""
        files = (self.state.linker.files.open(entry.path) for entry in copies_of(self.image, name))
        usable = [
            file
            for file in dict.fromkeys(files)
            if file and (file.facts.arch == self.arch.name or file.assumed_prefix is not None)
        ]
        return sorted(usable, key=lambda file: treble.distance_from_vendor(self.image, file.path))

    def is_ordinary_blob(self, file: ObjectFile) -> bool:
        """Tell whether a library is the vendor's, and is no shim, which exists to give symbols to others."""
        return is_vendor_file(self.image, file.path) and "shim" not in basename(file.path)

    def imports(self, member: SharedObject) -> set[Import]:
        """Return all the symbols that a file imports."""
        if member not in self._imports:
            self._imports[member] = scope.imports_of(member.file)
        return self._imports[member]

    def missing_imports(self, member: SharedObject) -> set[Import]:
        """Return the imports of a file that are not weak, and that nothing in its scope defines."""
        if member not in self._missing:
            unmet = scope.unmet(member, (each for each in self.imports(member) if not each.is_weak))
            self._missing[member] = frozenset(islice(unmet, None if self._is_thorough else _QUICK_SYMBOLS))
        return set(self._missing[member])

    def providers(self, member: SharedObject, wanted: set[Import], like: str = "") -> list[Provider]:
        """Return the best names for a new dependency of `member`.

        Those that define the most wanted symbols come first. Among them, another version of `like` comes first.
        """
        needed = member.file.names.needed
        reachable = sorted(scope.loaded_names(member.primary).union(reachable_names(self.state, member.primary)))
        names = [name for name in reachable if name not in (*needed, member.soname)]
        if not self._is_thorough:
            stems = {scope.stem(name) for name in ([like] if like else needed)}
            loaded = {each.soname for each in (*self.request.new, *self.state.objects)}
            names = [name for name in names if name in loaded or scope.stem(name) in stems or "shim" in name]

        def rank(provider: Provider) -> tuple[int, bool, bool, int]:
            # Many blobs export the compiler's helper functions by accident, so a small library of the platform is best.
            is_unlike = scope.stem(provider.name) != scope.stem(like)
            return (
                -len(provider.symbols),
                is_unlike,
                self.is_ordinary_blob(provider.file),
                len(provider.file.names.needed),
            )

        return sorted(scope.providers(self.state, member, names, wanted), key=rank)[:_MAX_PROVIDERS]
