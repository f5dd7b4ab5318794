from dataclasses import replace
from html.parser import HTMLParser

import pytest

from fixtures.audits import HOSTILE, finding, mixed_review, result, runtime_review
from fixtures.browser import CHROMIUM, Browser
from nsresolve import Root
from nsresolve.analysis.findings.packages import CellStatus, CheckedPackage, MatrixCell
from nsresolve.analysis.gate.review import Policy, review_of
from nsresolve.config.model import Config, DirMapping, LinkConfig, NamespaceConfig, Section
from nsresolve.report.audit_html import audit_html
from nsresolve.report.html_services import services_of
from nsresolve.report.markup import tag
from nsresolve.report.page import printable

NAMESPACES = (
    NamespaceConfig("default", links=(LinkConfig(HOSTILE, (HOSTILE,)), LinkConfig("undefined"))),
    NamespaceConfig(HOSTILE, search_paths=(HOSTILE,), links=(LinkConfig("default", allow_all=True),)),
    *(NamespaceConfig(f"n{n}", links=(LinkConfig("default"), LinkConfig(f"n{(n + 1) % 6}"))) for n in range(6)),
)
CONFIG = Config(
    HOSTILE,
    (DirMapping(HOSTILE, HOSTILE),),
    {HOSTILE: Section(HOSTILE, NAMESPACES), "absent": Section("absent", (), error=HOSTILE)},
)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def visible(self, selector):
        script = (
            f"[...document.querySelectorAll({selector!r})].filter(e => e.checkVisibility()).map(e => e.textContent)"
        )
        return self.browser.evaluate(script)

    def send(self, selector, event, value=None):
        assignment = "" if value is None else f"e.value = {value!r};"
        dispatch = f"e.dispatchEvent(new MouseEvent({event!r}, {{bubbles: true, cancelable: true}}))"
        self.browser.evaluate(f"{{ const e = document.querySelector({selector!r}); {assignment} {dispatch} }}")

    def go(self, view):
        click = f"document.querySelector('nav [href=\"#{view}\"]').click()"
        self.browser.evaluate(f"new Promise(done => {{ addEventListener('hashchange', () => done()); {click} }})")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    browser = Browser(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    def call(review, config=None):
        (tmp_path / "audit.html").write_text(audit_html(review, config), "utf-8")
        browser.open(tmp_path / "audit.html")
        return Page(browser)

    yield call
    methods = [event["method"] for event in browser.events]
    assert {"Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"}.isdisjoint(methods)
    assert methods.count("Network.requestWillBeSent") == 1


def test_no_name_becomes_markup():
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda name, attributes: tags.append((name, dict(attributes)))
    parser.feed(audit_html(mixed_review(HOSTILE), CONFIG).encode().decode())
    assert [name for name, _ in tags if name in ("script", "img", "link")] == ["script"]
    assert {"src", "onerror"}.isdisjoint(key for _, attributes in tags for key in attributes)


def test_a_value_cannot_leave_its_attribute():
    assert tag("a", "<", data_x='" onclick="x<&', class_="c", left_out=None) == (
        '<a data-x="&quot; onclick=&quot;x&lt;&amp;" class="c">&lt;</a>'
    )


def test_a_finding_shows_its_chain_as_text(show):
    page, name = show(mixed_review(HOSTILE), CONFIG), printable(HOSTILE)
    assert page.visible(".chain li") == [f"/vendor/bin/{name}", "/vendor/lib64/libuser.so", name]


def test_search_and_filters(show):
    page = show(mixed_review())
    assert page.visible(".severity") == ["error", "error", "note"]
    page.send("[name=state]", "input", "")
    page.send("[name=severity]", "input", "warning")
    assert page.visible(".message") == ["libignored.so is at fault"]
    page.send("[name=severity]", "input", "")
    page.send("[name=words]", "input", "LIBA.so  not-found")
    assert (page.visible(".message"), page.visible("output")) == (["libnew.so is at fault"], ["1 of 5"])

    page.go("roots")
    assert (page.visible(".message"), page.visible(".item code")) == ([], ["/vendor/bin/libnew.so"])
    page.send("[data-view=roots] [name=status]", "input", "ok")
    assert page.visible(".item code") == ["/vendor/lib64/libfine.so"]


def test_it_can_be_browsed_by_service(show):
    page = show(runtime_review())
    assert page.visible("h1") == ["Audit of Acme One, Android 13"]
    assert page.visible(".chain .dlopen") == [
        "/vendor/lib64/hw/audio.so (/vendor/build.prop:3)",
        "libgone.so (a guess from audio.so)",
    ]
    page.send("[name=service]", "input", "0")
    assert page.visible(".message") == ["libgone.so is at fault"]

    page.go("services")
    assert (page.visible(".service b"), page.visible(".status")) == (["audio", "lights"], ["failed", "ok"])
    page.send("[data-view=services] [name=words]", "input", "libhardware")
    page.send(".service > summary", "click")
    assert page.visible(".service td p") == ["opened by /vendor/lib64/libhardware.so (/vendor/build.prop:3)"]
    assert page.visible(".service .finding .message") == ["libgone.so is at fault"]


def test_services_that_fail_come_before_stale_ones():
    def root(service, status, kind="executable"):
        return Root(f"/bin/{service}", kind, status, service=service)

    roots = [root("a", "skipped"), root("b", "ok"), root("b", "failed", "runtime"), root("d", "ok")]
    roots += [root("e", "ok"), root("e", "unknown", "runtime"), root("f", "failed"), root("g", "ok")]
    findings = [finding(name, "warning", service=name) for name in "cdef"] + [finding("g", "error", service="g")]
    services = services_of(review_of(result(*findings, roots=roots), Policy()))
    assert [(service.name, service.status) for service in services] == [
        ("f", "failed"),
        ("g", "failed"),
        ("e", "unknown"),
        ("d", "warning"),
        ("c", "absent"),
        ("b", "ok"),
        ("a", "skipped"),
    ]


def test_a_checked_package_shows_its_matrix(show):
    cells = MatrixCell("x86", 16384, 35, 35, CellStatus.OK), MatrixCell("x86", 16384, 36, 37, CellStatus.FAILED)
    audit = result(finding("libx.so", abis=("x86",), api_levels=(30, 36, 37), page_sizes=(16384,)))
    packages = CheckedPackage("app.apk", "apk", 35, cells), CheckedPackage("empty.aar", "aar", None, ())
    page = show(review_of(replace(audit, packages=packages), Policy()))
    assert page.visible(".matrix :is(caption, th, td)") == [
        *("app.apk", "x86", "16 KB", "API 35: ok", "API 36-37: failed"),
        "empty.aar has no native code to check.",
    ]
    assert "API 30, 36-37 with 16 KB pages, on x86" in page.visible("dd")
    assert page.visible("nav a") == ["Findings", "Roots", "Notices (0)"]


def test_a_long_list_comes_in_parts(show):
    page = show(review_of(result(*(finding(f"lib{n}.so") for n in range(400))), Policy()))
    assert len(page.visible(".message")) == 300
    page.send(".more", "click")
    assert (len(page.visible(".message")), page.visible(".more")) == (400, [])


def test_the_graph_is_drawn_and_a_namespace_can_be_chosen(show):
    page = show(mixed_review(HOSTILE), CONFIG)
    page.go("namespaces")
    assert (len(page.visible(".node")), len(page.visible(".edge"))) == (8, 14)
    assert (page.visible("text.badge"), page.visible(".namespace")) == (["1 failed"], [])
    page.send(".node[data-node='1']", "click")
    assert page.visible(".namespace b") == [printable(HOSTILE)]
    assert page.visible(".edge.chosen") == [f"{printable(HOSTILE)} → default: all libraries"]


def test_it_follows_the_colour_scheme(show, browser):
    show(mixed_review())
    reds = []
    for scheme in ("dark", "light"):
        browser.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        reds.append(browser.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))"))
    assert reds[0] < 50 < 200 < reds[1]


def test_the_filter_offers_the_kinds_that_the_roots_have():
    page = audit_html(review_of(result(roots=[Root("/a", "executable", "ok")]), Policy()), CONFIG)
    assert '<option value="executable"' in page and '<option value="app"' not in page
