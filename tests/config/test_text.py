import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nsresolve.base.release import Release
from nsresolve.config.check import check_config
from nsresolve.config.model import Origin
from nsresolve.config.text import parse_config


def section(body, release=Release.ANDROID_14):
    """The first line of `body` is line 3."""
    return parse_config(f"dir.s = /bin\n[s]\n{body}", "f", release).sections["s"]


def default(body, release=Release.ANDROID_14):
    return section(body, release).namespaces[0]


def test_mappings_keep_their_order_and_lose_trailing_slashes():
    text = "dir.b = /x//  # c\ndir.a=/x/y\ndir.a = /\ndir.a += /z\nother = /w\n[a]\ndir.a = /late"
    config = parse_config(text, "f", Release.ANDROID_14)
    assert config.mappings == (("b", "/x", Origin("f", 1)), ("a", "/x/y", Origin("f", 2)))


def test_a_missing_section_is_reported_at_the_end_of_the_file():
    config = parse_config("dir.a = /x\n[ a ]\n", "f", Release.ANDROID_14)
    assert config.sections["a"].error == 'f:3: error: section "a" not found'


def test_only_the_first_section_of_a_name_is_read():
    assert default("namespace.default.search.paths = /a\n[s]\nnamespace.default.search.paths = /b").search_paths == (
        "/a",
    )


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["= /a:/b", "+= /c"], ("/a", "/b", "/c")),
        (["+= /a"], ("/a",)),
        (["= /a", "= /b"], ("/b",)),
        (["= /a : /b"], ("/a ", " /b")),
        (["= /a::/b:"], ("/a", "/b")),
        (["= /a#b"], ("/a",)),
        (["= /a\r"], ("/a",)),
        (["= /a\u00a0"], ("/a\u00a0",)),
        (["= /a+=b"], ()),
        (["="], ()),
    ],
)
def test_colon_lists(lines, expected):
    assert default("\n".join(f"namespace.default.search.paths {line}" for line in lines)).search_paths == expected


@pytest.mark.parametrize(("lines", "expected"), [(["= /a:"], ("/a", "")), (["=", "+= /a"], ("", "/a")), (["="], ())])
def test_empty_permitted_paths_are_kept(lines, expected):
    assert default("\n".join(f"namespace.default.permitted.paths {line}" for line in lines)).permitted_paths == expected


@pytest.mark.parametrize(("value", "expected"), [("true", True), ("True", False), ("1", False), ("", False)])
def test_booleans(value, expected):
    assert default(f"namespace.default.isolated = {value}").isolated is expected


@pytest.mark.parametrize(
    ("body", "field", "since", "before", "after"),
    [
        ("search.paths = /a\nsearch.paths += /b", "search_paths", Release.ANDROID_9, ("/a",), ("/a", "/b")),
        ("visible = true", "visible", Release.ANDROID_8_1, False, True),
        ("whitelisted = a", "allowed_libs", Release.ANDROID_10, (), ("a",)),
        ("whitelisted = a\nwhitelisted += b", "allowed_libs", Release.ANDROID_12_EARLY, ("a",), ("a", "b")),
        ("whitelisted = a\nallowed_libs = b", "allowed_libs", Release.ANDROID_12_EARLY, ("a",), ("a", "b")),
        ("hwasan.search.paths = /a", "hwasan_search_paths", Release.ANDROID_14, (), ("/a",)),
    ],
)
def test_what_a_release_does_not_know_is_ignored(body, field, since, before, after):
    body = "\n".join(f"namespace.default.{line}" for line in body.split("\n"))
    previous = max(release for release in Release if release < since)
    assert (getattr(default(body, previous), field), getattr(default(body, since), field)) == (before, after)


LINKS = "additional.namespaces = a, b\nnamespace.default.links = "
LINK = "\nnamespace.default.link."


def test_links_keep_their_order_and_the_line_of_each_name():
    links = default(
        f"{LINKS}b , a{LINK}a.shared_libs = x:y{LINK}a.shared_libs += z:x{LINK}b.allow_all_shared_libs=true"
    ).links
    assert [(link.target, link.allow_all, link.origin.line) for link in links] == [("b", True, 7), ("a", False, 5)]
    assert {name: origin.line for name, origin in links[1].lib_origins.items()} == {"x": 5, "y": 5, "z": 6}


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("c", "f:4: error: undefined namespace: c"),
        ("", "f:4: error: undefined namespace: "),
        (f"a,c{LINK}a.shared_libs = x{LINK}c.shared_libs = x", "f:5: error: undefined namespace: c"),
        ("a", "f:4: error: list of shared_libs for default->a link is not specified or is empty."),
        (
            f"a{LINK}a.shared_libs = x{LINK}a.allow_all_shared_libs = true",
            "f:5: error: both shared_libs and allow_all_shared_libs are set for default->a link.",
        ),
        (f"a{LINK}a.shared_libs = :", None),
    ],
)
def test_errors(body, error):
    assert section(LINKS + body).error == error


def test_android_8_discards_a_link_that_allows_all():
    assert "is not specified" in section(f"{LINKS}a{LINK}a.allow_all_shared_libs = true", Release.ANDROID_8_1).error


def test_a_namespace_declared_twice_keeps_only_its_links():
    body = "additional.namespaces = a,a\nnamespace.a.isolated = true\nnamespace.a.search.paths = /a\n"
    _, a = section(body + "namespace.a.links = default\nnamespace.a.link.default.shared_libs = x").namespaces
    assert (a.isolated, a.search_paths, [link.target for link in a.links]) == (False, (), ["default"])


WORDS = [
    "\n",
    "\n",
    "\n[s]\n",
    "\ndir.s=/a",
    "\nadditional.namespaces",
    "\nnamespace.default.",
    "\nnamespace.a.",
    "links",
]
WORDS += ["link.a.", "shared_libs", "permitted.paths", "=", "+=", ",", ":", "a", " ", "#", "$", "{", "\0", "\udcff"]


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.lists(st.sampled_from(WORDS), max_size=40), st.sampled_from(Release))
def test_any_text_is_read_and_every_discarded_section_is_reported(words, release):
    config = parse_config("".join(words), "f", release)
    assert {mapping.section for mapping in config.mappings} <= set(config.sections)
    if any(section.error for section in config.sections.values()):
        assert "error" in {problem.severity for problem in check_config(config, release)}
