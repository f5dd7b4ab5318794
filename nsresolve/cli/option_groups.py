"""Groups of options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def with_option_group(name: str, group: Any, options: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Make a decorator that shows Typer `options` in place of a command's parameter `name`.

    `group` is a NamedTuple with a field and a default for each option. The command gets one value of that type.
    A command that has a parameter with the name of an option keeps its own, and the group has the default there.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters
        shared = {field: annotation for field, annotation in options.items() if field not in own}

        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            chosen = group(**{field: values.pop(field) for field in shared})
            command(**{name: chosen}, **values)

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [parameter.replace(kind=keyword) for parameter in own.values() if parameter.name != name]
        parameters += [
            inspect.Parameter(field, keyword, default=group._field_defaults[field], annotation=annotation)
            for field, annotation in shared.items()
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate
