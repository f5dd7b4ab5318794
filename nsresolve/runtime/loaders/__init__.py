"""The libraries that a device opens by name at run time. docs/runtime-loads.md gives each loader's rule."""

from nsresolve.runtime.loaders.binderized import HalService, hal_services
from nsresolve.runtime.loaders.caller import manifest_of
from nsresolve.runtime.loaders.facts import facts_of
from nsresolve.runtime.loaders.follow import finish_walks, follow_hosts, loads_made_by, unreached_walks
from nsresolve.runtime.loaders.guesses import config_files, names_in_config
from nsresolve.runtime.loaders.host_process import HostProcess
from nsresolve.runtime.loaders.host_walk import HostWalk
from nsresolve.runtime.loaders.hosts import (
    architectures_in_use,
    hosts_of,
    hosts_running,
    program_hosts,
    setup_of,
    zygote_architectures,
)
from nsresolve.runtime.loaders.model import Call, EntryPoint, Host, HostLoads, Load, LoadOutcome, Role, Source
from nsresolve.runtime.loaders.shared_loads import FileLoads

__all__ = [
    "Call",
    "EntryPoint",
    "FileLoads",
    "HalService",
    "Host",
    "HostLoads",
    "HostProcess",
    "HostWalk",
    "Load",
    "LoadOutcome",
    "Role",
    "Source",
    "architectures_in_use",
    "config_files",
    "facts_of",
    "finish_walks",
    "follow_hosts",
    "hal_services",
    "hosts_of",
    "hosts_running",
    "loads_made_by",
    "manifest_of",
    "names_in_config",
    "program_hosts",
    "setup_of",
    "unreached_walks",
    "zygote_architectures",
]
