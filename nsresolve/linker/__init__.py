"""The model of Bionic's linker. Higher layers import this package, and none of its modules."""

from nsresolve.linker.behaviour import FUTURE_SDK, behaviour_of
from nsresolve.linker.cache import traces
from nsresolve.linker.cache.graph import ClosureGraph, Edge
from nsresolve.linker.cache.results import Chain, Results, RootTasks, Verdict
from nsresolve.linker.cache.statistics import HitRate
from nsresolve.linker.cache.survey import Survey
from nsresolve.linker.checks.objections import Machine, Objection
from nsresolve.linker.checks.page_layout import layout_faults, smallest_alignment
from nsresolve.linker.denials import Denial
from nsresolve.linker.environment import Options
from nsresolve.linker.facts.code import NO_CODE_FACTS, CodeFacts, Uses
from nsresolve.linker.facts.file_facts import FactRecord, FileFacts
from nsresolve.linker.facts.imports import imports_of
from nsresolve.linker.facts.library_names import CONFIG_SUFFIXES, DSP_URI, library_names_in, library_names_in_text
from nsresolve.linker.facts.store import read_record
from nsresolve.linker.faults import (
    Cause,
    Check,
    Fault,
    LayoutEffect,
    LayoutFault,
    LayoutFlaw,
    LinkError,
    NamespaceDump,
    UnknownError,
)
from nsresolve.linker.flags import RTLD
from nsresolve.linker.forking import fork
from nsresolve.linker.image import Image, StrPath, check_options, checked_page_size, open_device, open_image
from nsresolve.linker.linker import LINKER_SONAME, Linker
from nsresolve.linker.load import events
from nsresolve.linker.load.dlopen import dlopen_task, locate, try_dlopen
from nsresolve.linker.load.lookup import Lookup
from nsresolve.linker.load.request import Request
from nsresolve.linker.load.search_order import Placement, candidates, reachable_names, search_directories
from nsresolve.linker.load.shims import parse_shims
from nsresolve.linker.load.single_file import check_file
from nsresolve.linker.load.startup import empty_process, preloads_of, start_bare_process, start_process
from nsresolve.linker.load.task import Failure, Task
from nsresolve.linker.namespaces.namespace import Link, Namespace, SharedObject
from nsresolve.linker.namespaces.rules import Rules
from nsresolve.linker.namespaces.runtime_namespaces import create_namespace, link_namespaces
from nsresolve.linker.namespaces.selection import choose, main_config
from nsresolve.linker.namespaces.setup import Choice, Setup
from nsresolve.linker.object_file import ObjectFile
from nsresolve.linker.paths import ZIP_SEPARATOR, basename, collapse, dirname
from nsresolve.linker.process import Process, named_namespace
from nsresolve.linker.state import EXEMPT_BELOW_SDK, ProcessState
from nsresolve.linker.symbols.dlsym import do_dlsym
from nsresolve.linker.symbols.groups import own_group
from nsresolve.linker.symbols.symbol_lookup import find_symbol_by_name, requested_version, resolve_reference

__all__ = [
    "CONFIG_SUFFIXES",
    "DSP_URI",
    "EXEMPT_BELOW_SDK",
    "FUTURE_SDK",
    "LINKER_SONAME",
    "NO_CODE_FACTS",
    "RTLD",
    "ZIP_SEPARATOR",
    "Cause",
    "Chain",
    "Check",
    "Choice",
    "ClosureGraph",
    "CodeFacts",
    "Denial",
    "Edge",
    "FactRecord",
    "Failure",
    "Fault",
    "FileFacts",
    "HitRate",
    "Image",
    "LayoutEffect",
    "LayoutFault",
    "LayoutFlaw",
    "Link",
    "LinkError",
    "Linker",
    "Lookup",
    "Machine",
    "Namespace",
    "NamespaceDump",
    "ObjectFile",
    "Objection",
    "Options",
    "Placement",
    "Process",
    "ProcessState",
    "Request",
    "Results",
    "RootTasks",
    "Rules",
    "Setup",
    "SharedObject",
    "StrPath",
    "Survey",
    "Task",
    "UnknownError",
    "Uses",
    "Verdict",
    "basename",
    "behaviour_of",
    "candidates",
    "check_file",
    "check_options",
    "checked_page_size",
    "choose",
    "collapse",
    "create_namespace",
    "dirname",
    "dlopen_task",
    "do_dlsym",
    "empty_process",
    "events",
    "find_symbol_by_name",
    "fork",
    "imports_of",
    "layout_faults",
    "library_names_in",
    "library_names_in_text",
    "link_namespaces",
    "locate",
    "main_config",
    "named_namespace",
    "open_device",
    "open_image",
    "own_group",
    "parse_shims",
    "preloads_of",
    "reachable_names",
    "read_record",
    "requested_version",
    "resolve_reference",
    "search_directories",
    "smallest_alignment",
    "start_bare_process",
    "start_process",
    "traces",
    "try_dlopen",
]
