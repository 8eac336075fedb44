"""Make report.png, the top of the report of a fit to simulated data."""

import shutil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from playwright.sync_api import sync_playwright

import polystart
from polystart.report.html import render_report

PICTURE = Path(__file__).with_suffix(".png")


def ringing(
    t: NDArray[np.float64], amplitude: float, decay: float, frequency: float
) -> NDArray[np.float64]:
    return amplitude * np.exp(-decay * t) * np.sin(frequency * t)


t = np.linspace(0, 10, 70)
y = ringing(t, 2, 0.2, 3) + np.random.default_rng(0).normal(0, 0.12, len(t))
result = polystart.curve_fit(ringing, t, y, bounds=([1, 0, 0.5], [5, 0.3, 6]), n_best=3)
result.profile()

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(
        executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
    )
    page = browser.new_page(viewport={"width": 992, "height": 1500}, device_scale_factor=1.25)
    page.set_content(render_report(result, title="A damped oscillation (simulated data)"))
    bottom = page.evaluate("document.querySelector('#minima').getBoundingClientRect().bottom")
    page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 992, "height": bottom + 20})
Image.open(PICTURE).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
    PICTURE, optimize=True
)
