import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import polystart
from polystart.report.html import render_report


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("case", "verdict", "n_images"),
    [
        ("valley", "Converged, but not identifiable", 2),
        ("failed", "Failed", 0),
        ("partial", "Converged, in a partial search", 2),
    ],
)
def test_the_verdict_says_what_is_wrong(request, case, verdict, n_images):
    page = render_report(request.getfixturevalue(case))
    assert f"<strong>{verdict}.</strong>" in page
    assert page.count("<img ") == n_images


def test_threads_write_the_same_page(partial):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(render_report, [partial] * 2)
    assert first == second


def test_a_missing_extra_is_named(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match=r"jinja2.*polystart\[plot\]"):
        render_report(fit)


def test_a_notebook_shows_names_as_text(odd_names):
    fragment = odd_names._repr_html_()
    assert "<script" not in fragment
    assert "&lt;script&gt;alert(1)" in fragment
    assert "95% profile" in fragment


def test_in_a_browser(browser, odd_names, tmp_path):
    title, path = "</title><i id=odd>", tmp_path / "report.html"
    path.write_text(render_report(odd_names, title=title, notes=[title]), encoding="utf-8")
    page = browser.new_page(viewport={"width": 375, "height": 700})
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.goto(path.as_uri())

    assert (requests, messages) == ([path.as_uri()], [])
    assert page.title() == page.inner_text("h1") == title
    assert page.locator("script, #odd").count() == 0
    names = page.locator("#parameters td:first-child").all_inner_texts()
    assert tuple(names) == odd_names.names
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 7
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_cheaper_unfinished_start_puts_the_verdict_in_doubt():
    with pytest.warns(RuntimeWarning, match="lower cost"):
        result = polystart.least_squares(
            lambda x: [np.exp(-x[0])],
            [[0.0], [1.0]],
            constraints=NonlinearConstraint(lambda x: x[0] * (x[0] - 0.5), 0, np.inf),
            n_starts=2,
            workers=0,
            options=polystart.Options(max_iterations=2),
        )
    assert "Not converged" in render_report(result)
