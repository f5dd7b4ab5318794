"""The facts about a file's code, from which the loaders' rules tell what it opens."""

from __future__ import annotations

from nsresolve.base.errors import InputError
from nsresolve.device.settings_files import report_unreadable
from nsresolve.linker import NO_CODE_FACTS, ZIP_SEPARATOR, CodeFacts, Image, ObjectFile


def facts_of(image: Image, file: ObjectFile) -> CodeFacts:
    """Return the facts of a file. If it has none, or cannot be read, return `NO_CODE_FACTS` itself."""
    try:
        facts = NO_CODE_FACTS if ZIP_SEPARATOR in file.path else file.facts.code
    except InputError as error:
        report_unreadable(image.device.notices, file.path, str(error))
        return NO_CODE_FACTS
    return facts if any(facts._replace(extends=())) else NO_CODE_FACTS
