import json
import re

from hypothesis import given, settings
from hypothesis import strategies as st

from nsresolve.base.release import Release
from nsresolve.config.derive import ApexLibraries
from nsresolve.config.dot import to_dot
from nsresolve.config.settings import interpret
from nsresolve.config.structured import read_structured
from nsresolve.config.text import parse_config
from nsresolve.config.write import to_document, to_library_list, to_text, to_yaml

SUFFIXES = [f"{mode}{kind}.paths" for mode in ("", "asan.", "hwasan.") for kind in ("search", "permitted")]
NAMES = st.sampled_from(["default", "a", "b.c", "no", "1", "é x", "<<", "", "\udcff", "\U0001f600"])
PIECES = [
    "/a",
    "${LIB}",
    ":",
    ":",
    " ",
    "=",
    "+=",
    "true",
    "null",
    "'",
    '"',
    "\\",
    "\x85",
    "\udc80",
    "\U0001f600",
    "\0",
]
VALUES = st.lists(st.sampled_from(PIECES), max_size=5).map("".join)


@st.composite
def texts(draw):
    """Files with odd names and values, whose sections may be faulty or missing."""
    lines = [f"dir.{name} = /{value}/" for name, value in draw(st.lists(st.tuples(NAMES, VALUES), max_size=3))]
    for section in draw(st.lists(NAMES, max_size=2)):
        names = draw(st.lists(NAMES, max_size=3))
        lines += [f"[{section}]", f"enable.target.sdk.version = {draw(VALUES)}"]
        lines += [f"additional.namespaces += {name}" for name in names]
        for name in ["default", *names]:
            targets = draw(st.lists(NAMES, max_size=2))
            lines += [f"namespace.{name}.links += {target}" for target in targets]
            flags = ["isolated", "visible", *(f"link.{target}.allow_all_shared_libs" for target in targets)]
            lines += [f"namespace.{name}.{flag} = true" for flag in draw(st.lists(st.sampled_from(flags), max_size=2))]
            lists = [
                *SUFFIXES,
                "allowed_libs",
                "whitelisted",
                *(f"link.{target}.shared_libs" for target in targets * 3),
            ]
            for key in draw(st.lists(st.sampled_from(lists), max_size=4)):
                lines.append(f"namespace.{name}.{key} {draw(st.sampled_from(['=', '+=']))} {draw(VALUES)}")
    text = "\n".join(lines)
    return text if draw(st.booleans()) else text.replace("+=", "=")


def graph(config):
    """Everything but the origins."""
    return [mapping[:2] for mapping in config.mappings], {
        name: (
            section.enable_target_sdk_version,
            section.error and section.error.partition("error: ")[2],
            [each._replace(origins=None, links=[link[:3] for link in each.links]) for each in section.namespaces],
        )
        for name, section in config.sections.items()
    }


@settings(derandomize=True, deadline=None, database=None, max_examples=120)
@given(texts(), st.sampled_from([Release.ANDROID_8, Release.ANDROID_10, Release.ANDROID_14]))
def test_round_trips_lose_nothing(text, release):
    config = parse_config(text, "f", release)
    assert graph(parse_config(to_text(config, release), "f", release)) == graph(config)
    for written in (to_yaml(config), json.dumps(to_document(config))):
        assert graph(interpret(read_structured(written, "f", release), release)) == graph(config)


def test_text_uses_the_syntax_of_the_release():
    text = "dir.s = /bin\n[s]\nnamespace.default.search.paths = /a:/b\nnamespace.default.allowed_libs = x:y\n"
    config = parse_config(text, "f", Release.ANDROID_14)
    assert "search.paths = /a:/b\n" in to_text(config, Release.ANDROID_8)
    assert "search.paths += /b\nnamespace.default.whitelisted = x:y\n" in to_text(config, Release.ANDROID_11)
    assert "allowed_libs += y\n" in to_text(config, Release.ANDROID_12)


def test_dot_numbers_links_and_keeps_names_inside_labels():
    name = 'a"]; x -> y \\N &lt;\udcff'
    text = f"dir.s = /bin\n[s]\nadditional.namespaces = {name}\nnamespace.default.links = {name},gone\n"
    dot = to_dot(parse_config(f"{text}namespace.default.link.{name}.shared_libs = a:b", "f", Release.ANDROID_14))
    assert r'label="a\"]; x -> y \\N &amp;lt;\\udcff\l"' in dot
    assert 'n0_0 -> n0_1 [label="1: 2 libraries\\l"]' in dot
    assert re.findall(r"\w+ -> \w+", re.sub(r'"(\\.|[^"\\])*"', "", dot)) == ["n0_0 -> n0_1", "n0_0 -> n0_2"]


def test_library_list():
    assert to_library_list([ApexLibraries("jni", "com_a", ("a.so", "b.so"))]) == "jni com_a a.so:b.so\n"
