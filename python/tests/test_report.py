"""The report of a volume, in a real browser."""

import os
import shutil

import moduli
import numpy as np
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
if not os.environ.get("CI"):
    pytest.importorskip("playwright")
    pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

# Whether each pixel of a canvas has the second phase's orange.
ORANGE = """canvas => [...canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data]
    .filter((_, at) => at % 4 === 0).map(red => red > 128)"""
LABELS = np.random.default_rng(1).random((5, 7, 9)) < 0.4


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    phases = {0: "E=1GPa,nu=0.3,name=</script>resin", 1: "E=20GPa,nu=0.2,name=glass"}
    result = moduli.solve(LABELS, phases, boundary="mirror", spacing=[2, 2, 2], length_unit="um", fields=True)
    return result.save_report(tmp_path_factory.mktemp("report"), loads="sxx=1").as_uri()


@pytest.fixture(params=[360, 1280])
def page(request, report):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        page, events = browser.new_page(viewport={"width": request.param, "height": 800}), []
        page.on("request", lambda sent: sent.url.startswith("data:") or events.append(sent.url))
        page.on("pageerror", lambda error: events.append(error))
        page.on("console", lambda message: events.append(message.text) if message.type == "error" else None)
        page.goto(report)
        yield page
        browser.close()
    assert events == [report]


def test_it_fits_the_screen_and_its_slices_and_surface_move(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate("document.fonts.ready.then(fonts => [...fonts].map(font => font.status))") == ["loaded"]

    for axis in range(3):
        page.select_option("[name=axis]", str(axis))
        for index in (0, LABELS.shape[2 - axis] - 1):
            page.fill("[name=slice]", str(index))
            assert page.eval_on_selector(".slicer canvas", ORANGE) == LABELS.take(index, 2 - axis).ravel().tolist()
    assert "glass" in page.inner_text(".slicer .stage")
    page.select_option("[name=layer]", index=1)
    assert "von Mises stress (GPa)" in page.inner_text(".slicer .stage")

    surface = page.locator(".turner canvas")
    before = surface.evaluate("canvas => canvas.toDataURL()")
    surface.drag_to(surface, source_position={"x": 50, "y": 50}, target_position={"x": 110, "y": 70})
    assert surface.evaluate("canvas => canvas.toDataURL()") != before
    assert page.input_value("[name=turn]") == "-65"
