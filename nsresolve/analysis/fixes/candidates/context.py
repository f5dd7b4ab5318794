"""A failed load, with the questions that every kind of candidate asks about it."""

from __future__ import annotations

from itertools import islice

from nsresolve.analysis.advice.name_hints import other_versions
from nsresolve.analysis.advice.readers import Reader, reader_of
from nsresolve.analysis.audit.side_files import SideFiles
from nsresolve.analysis.fixes.candidates import scope
from nsresolve.analysis.fixes.candidates.scope import Import, Provider
from nsresolve.analysis.fixes.changes import treble
from nsresolve.analysis.fixes.changes.donor import Donor
from nsresolve.analysis.fixes.changes.model import Rejection
from nsresolve.analysis.question import LoadResult
from nsresolve.linker import Failure, Image, ObjectFile, SharedObject, basename, reachable_names
from nsresolve.runtime.file_roles import is_vendor_file
from nsresolve.runtime.library_index import copies_of
from nsresolve.runtime.processes import lib_folder_of

_MAX_PROVIDERS = 2
_QUICK_SYMBOLS = 16


class FailedLoad:
    """One attempt to load something, which failed.

    Unless `is_thorough`, only some missing symbols are considered, and only likely libraries are searched for them.
    """

    def __init__(
        self, image: Image, load: LoadResult, donor: Donor | None, side_files: SideFiles, is_thorough: bool
    ) -> None:
        self.image, self.request, self.state, self.donor = image, load.request, load.request.state, donor
        self.arch, self.app = self.state.linker.arch, load.question.app
        self.program = load.program or load.question.exe
        """The executable of the process, if it has one."""
        self.rejected: list[Rejection] = []
        """The candidates that were ruled out without being tried."""
        self._side_files, self._is_thorough = side_files, is_thorough
        self._missing: dict[SharedObject, frozenset[Import]] = {}
        self._imports: dict[SharedObject, set[Import]] = {}

    def user_of(self, failure: Failure) -> str | None:
        """Return the path of the file that fails, or of the app or program that asks for a missing library."""
        if failure.last_object:
            return failure.last_object.path
        if self.app:
            return self.app[0]
        caller = failure.task.requester if failure.task else None
        return caller.path if caller and not caller.is_executable else self.program

    def reader_of(self, failure: Failure) -> Reader:
        """Return who can act on a failure. An app does not affect how the platform's own libraries link."""
        if self.app:
            return reader_of(self.user_of(failure))
        from_environment = (path for _, value in self.image.options.env for path in value.split(":"))
        return reader_of(self.user_of(failure), *reversed(failure.chain()), self.program, *from_environment)

    def is_lost_from_dump(self, name: str) -> bool:
        """Tell whether the dump lists a library of this bitness that it does not hold."""
        return any(lib_folder_of(path) in (None, self.arch.lib) for path in self._side_files.lost_copies(name))

    def loaded_versions(self, name: str, member: SharedObject) -> list[str]:
        """Return the other versions of a library that the namespace of `member` has or is about to load."""
        if "@" in name:
            return []  # the versions of a HIDL interface have different symbols, and are made to be used together
        new = (each.soname for each in self.request.new if each.soname and each.primary is member.primary)
        in_scope = (each.soname for each in member.scope if each.soname)
        return other_versions(name, scope.loaded_names(member.primary).union(new, in_scope))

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
        # While the image has the library itself, an unrelated one with the same symbols is not worth a search.
        if not self._is_thorough or (like and self.copies(like)):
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
