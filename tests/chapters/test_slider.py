import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from hscop.methods.by_mip import by_mip
from hscop_book.theory.example import parts
from hscop_book.theory.slider import Round, Slider, rounds_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def test_the_rings_are_the_terms_that_were_free(monkeypatch):
    sample, bands = parts(30), []

    def spy(run, problem, at, sets, *more, **options):
        bands.append(sets.free)
        return by_mip(run, problem, at, sets, *more, **options)

    monkeypatch.setattr("hscop.solve.by_mip", spy)
    settings = {"binaries": 6, "max_stalls": 2, "epsilons": [0.1, 0.01], "heuristic": False}
    result = sample.problem.solve("idsa-pip", start=[0.9, 0.9], settings=settings, random_state=0)
    rewards_first = np.argsort(~sample.good, kind="stable")
    drawn = [one.free[rewards_first].tolist() for one in rounds_of(sample, result)]
    assert len(drawn) > 4
    assert drawn == [band.tolist() for band in bands]


@pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")
def test_the_arrow_keys_step_through_the_rounds_offline():
    x = np.array([0.5, 0.5])
    rounds = [Round(e, np.arange(10) < free, x, x) for e, free in [(0.1, 2), (0.01, 5)]]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        page = browser.new_page(offline=True)
        page.set_content(2 * Slider(parts(10), rounds)._repr_html_())
        first, second = page.locator(".hscop-slider").all()
        page.keyboard.press("Tab")
        page.keyboard.press("ArrowRight")
        expect(first.locator("p:visible")).to_contain_text("ε = 0.01")
        expect(first.locator("circle[r='7']:visible")).to_have_count(5)
        assert "Round 2" in first.locator("input").get_attribute("aria-valuetext")
        expect(second.locator("circle[r='7']:visible")).to_have_count(2)
