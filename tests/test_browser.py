"""The site as a reader meets it: opened from disk in Chromium, with no network."""

import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect, sync_playwright
from sphinx_external_toc.parsing import parse_toc_yaml

from hscop._paths import ROOT
from hscop.book.notebooks import discover
from hscop.book.site import render

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PAGES = [
    name.removesuffix(".md").removesuffix(".ipynb") for name in parse_toc_yaml(ROOT / "_toc.yml")
]
PHONE = {"width": 390, "height": 844}

pytestmark = [
    pytest.mark.skipif(
        CHROMIUM is None, reason="no chromium on PATH; install it to test the pages"
    ),
    pytest.mark.xdist_group("browser"),
]

UNRENDERED = """() => [...document.querySelectorAll('article .math')]
    .filter(formula => !formula.querySelector('mjx-container'))
    .map(formula => formula.textContent)"""
# MathJax shows a syntax error as merror, and an unknown macro as its name in red.
BAD_TEX = """() => [...document.querySelectorAll('mjx-merror, mtext[mathcolor="red"]')]
    .map(error => error.getAttribute('data-mjx-error') || error.textContent)"""
RAW_TEX = r"""() => {
    const article = document.querySelector('article').cloneNode(true);
    article.querySelectorAll('pre, code, script, style, mjx-container').forEach(e => e.remove());
    return article.textContent.match(/\\[a-zA-Z(\[]+|\$\$|\$[^\s$][^$\n]*\$/g) || [];
}"""
BROKEN_IMAGES = "() => [...document.images].filter(i => !i.naturalWidth).map(i => i.src)"
LINKS = "() => [...document.querySelectorAll('a[href]')].map(a => a.href)"


@pytest.fixture(scope="module")
def site(executed, tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    # In reverse, because another worker may be going through the notebooks from the front.
    render({source: executed(source) for source in reversed(discover())}, out)
    return out


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])


@pytest.fixture
def problems():
    return []


@pytest.fixture
def page(browser, problems):
    """An offline tab that adds each error, and each request for the network, to `problems`."""
    page = browser.new_page(offline=True)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda call: call.url.startswith("http") and problems.append(call.url))
    yield page
    page.close()


@pytest.fixture(scope="module")
def anchors(site):
    """The ids in each page."""
    return {
        path: {tag["id"] for tag in BeautifulSoup(path.read_bytes(), "html.parser").select("[id]")}
        for path in site.rglob("*.html")
    }


def leads_somewhere(link, anchors):
    url = urlsplit(link)
    if url.scheme != "file":
        return True
    path = Path(url2pathname(url.path))
    return path.is_file() and (not url.fragment or unquote(url.fragment) in anchors[path])


@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole(name, site, page, problems, anchors):
    page.goto((site / f"{name}.html").as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    assert page.evaluate(UNRENDERED) == []
    assert page.evaluate(BAD_TEX) == []
    assert page.evaluate(RAW_TEX) == []
    assert page.evaluate(BROKEN_IMAGES) == []
    links = page.evaluate(LINKS)
    assert [link for link in links if not leads_somewhere(link, anchors)] == []
    if (ROOT / f"{name}.ipynb").exists():
        assert (site / "_sources" / f"{name}.ipynb").as_uri() in links
    page.set_viewport_size(PHONE)
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=5000)
    assert problems == []


def test_the_site_opens_on_a_home_page_with_mathematics(site, page):
    page.goto((site / "index.html").as_uri())
    expect(page.locator("article mjx-container").first).to_be_visible(timeout=30_000)
    expect(page.locator("article")).to_contain_text("independent companion")


def test_search_finds_a_page(site, page, problems):
    page.goto((site / "book/index.html").as_uri())
    page.keyboard.press("Control+k")
    page.locator("input[type=search]:visible").fill("Mowforth")
    page.keyboard.press("Enter")
    page.wait_for_url("**/search.html?q=Mowforth")
    page.locator("#search-results a[href*='reference/data.html']").first.click()
    expect(page.locator("article h1")).to_contain_text("Data and credits")
    assert problems == []


def test_the_menu_opens_on_a_phone(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "book/index.html").as_uri())
    page.locator(".primary-toggle:visible").click()
    expect(page.locator(".bd-docs-nav a", has_text="Your own data")).to_be_in_viewport()


def test_the_reference_spells_fitted_attributes_in_full(site, page):
    page.goto((site / "book/reference/python.html").as_uri())
    for name in "coef_", "intercept_", "leaf_class_", "report_", "status_":
        expect(page.locator("article strong", has_text=name).first).to_be_visible()


def test_a_long_table_opens_on_a_click(site, page):
    page.goto((site / "book/studies/tree.html").as_uri())
    fold = page.locator("details", has=page.locator("summary", has_text="Table 23"))
    expect(fold.locator("table")).to_be_hidden()
    fold.locator("summary").click()
    expect(fold.locator("table")).to_be_visible()
