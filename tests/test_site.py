"""The site that `make docs` has built, in a browser with no network: its links, formulas, lessons and widths."""

from urllib.parse import urldefrag

import pytest
from needs import ROOT, missing, slow
from playwright.sync_api import expect

pytestmark = slow

SITE = ROOT / "docs/_build/html"
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}

SURVEY = """async () => {
    await window.MathJax?.startup.promise;
    const all = (selector) => [...document.querySelectorAll(selector)];
    const words = document.querySelector("article").cloneNode(true);
    words.querySelectorAll("pre, code, .math, style").forEach((node) => node.remove());
    return {
        targets: all("a[href], iframe, img").map((node) => node.href || node.src),
        anchors: all("[id]").map((node) => node.id),
        formulas: all("article .math").length,
        broken: [
            ...all("article .math:not(:has(mjx-container)), mjx-merror, mjx-mtext[style*='red']")
                .map((node) => node.textContent || node.outerHTML),
            ...(words.textContent.match(/.*\\$.*/g) || []),
        ],
    };
}"""
"""Collects a page's links and anchors, and the formulas that were not drawn or were not recognised as formulas."""

EXCESS_WIDTH = """Math.max(...[document.documentElement, document.querySelector(".content")]
    .map((node) => node.scrollWidth - node.clientWidth))"""


@pytest.fixture(scope="module")
def page(browser):
    if not (SITE / "index.html").exists():
        missing("The site has not been built. Run make docs")
    page = browser.new_page()
    yield page
    page.close()


@pytest.fixture(scope="module")
def pages(page):
    """What a visit to each page found, by the page's address."""
    found = {}
    for path in sorted(SITE.rglob("*.html")):
        if path.parent.name != "lessons" and "_static" not in path.parts:
            page.set_viewport_size(PHONE)
            page.goto(path.as_uri())
            survey = page.evaluate(SURVEY)
            survey["excess"] = [page.evaluate(EXCESS_WIDTH)]
            page.set_viewport_size(LAPTOP)
            survey["excess"].append(page.evaluate(EXCESS_WIDTH))
            found[path.as_uri()] = survey
    return found


def test_every_link_within_the_site_leads_somewhere(pages):
    files = {path.as_uri() for path in SITE.rglob("*")}
    for address, survey in pages.items():
        for target in survey["targets"]:
            file, anchor = urldefrag(target)
            if file.startswith("file:"):
                assert file in files, address
                assert not anchor or anchor in pages[file]["anchors"], (address, target)


def test_every_formula_is_drawn(pages):
    assert sum(survey["formulas"] for survey in pages.values()) > 100
    assert {address: survey["broken"] for address, survey in pages.items() if survey["broken"]} == {}


def test_no_page_is_wider_than_a_phone_or_a_laptop(pages):
    assert {address: survey["excess"] for address, survey in pages.items() if max(survey["excess"]) > 1} == {}


def test_the_front_page_has_the_ghost_lesson_and_its_slider_works(page):
    page.set_viewport_size(LAPTOP)
    page.goto((SITE / "index.html").as_uri())
    lesson = page.frame_locator("iframe.lesson")
    expect(lesson.locator("#finding")).to_contain_text("ghost")
    before = lesson.locator("#finding").text_content()
    lesson.get_by_role("slider").first.press("Home")
    expect(lesson.locator("#finding")).not_to_have_text(before)
