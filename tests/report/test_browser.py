"""The pages in a real browser, opened from a file."""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest

BROWSER = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.mark.skipif(not BROWSER, reason="no browser: install Chromium or set CHROMIUM to its path")
def test_pages_have_no_error_broken_link_outside_request_or_sideways_scroll(shipped):
    from playwright.sync_api import sync_playwright

    pages = [shipped / "index.html", *shipped.glob("*/report.html")]
    assert len(pages) == 8
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_page(viewport={"width": 360, "height": 740})
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        for path in pages:
            page.goto(path.as_uri())
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            for link in map(urlparse, page.evaluate("[...document.links].map(a => a.href)")):
                assert link.scheme == "file" and Path(unquote(link.path)).is_file(), link
                target = (
                    Path(unquote(link.path)).read_text(encoding="utf-8") if link.fragment else ""
                )
                assert target.count(f'id="{link.fragment}"') == bool(link.fragment)
            if path != pages[0]:
                box = page.locator("#answer").bounding_box()
                assert box["y"] + box["height"] < 740
                assert page.locator("#answer .scroll").evaluate(
                    "x => x.scrollWidth <= x.clientWidth"
                )
                opening = " ".join(page.locator("header, #answer").all_inner_texts())
                assert len(re.findall(r"\S*\w\S*", opening)) <= 120
        assert [x for x in requests if not x.startswith("data:")] == [p.as_uri() for p in pages]

        page.set_viewport_size({"width": 1280, "height": 800})
        for path in pages[1:]:
            page.goto(path.as_uri())
            # R0 is an input of the model with scenarios, so nothing is said of what would end it.
            questions = 7 if page.locator("#scenarios").count() else 4
            assert page.locator("#findings h3").count() == questions
            assert 2 < page.pdf(format="A4").count(b"/Type /Page\n") <= 10
        browser.close()
    assert complaints == []
