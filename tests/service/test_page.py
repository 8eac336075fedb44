"""The web page, in Chromium, against a real service."""

import csv
import io
import re
import tomllib

import openpyxl
import pytest

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

MARKUP = "<img src=x onerror=alert(1)>"
DATA = "x,y\n0,1\n1,3\n2,5\n3,7.4\n"
JOB = f"""version = 1
title = "{MARKUP} {{}}"
[model]
formula = "y = `<b>a</b>` + b*x"
[[data]]
file = "runs/line.csv"
[search]
starts = {{}}
"""
DROP = """(text) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "noise.csv"));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def page(browser, service):
    """Signed in. The test fails on a script error, an alert, or a request to anywhere else."""
    with browser.new_context() as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
        page.on("request", lambda sent: sent.url.startswith(service.url) or faults.append(sent))
        assert page.goto(service.url).status == 401
        sign_in(page, service.token)
        expect(page.locator("#limits")).to_contain_text("Python models are not allowed")
        yield page
        assert not faults


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def upload(page, job, data=DATA):
    for label, name, text in (("Job file", "job.toml", job), ("Data files", "line.csv", data)):
        file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        page.get_by_label(label).set_input_files(file)
    page.get_by_role("button", name="Submit").click()


def card_of(page, word):
    return page.get_by_role("listitem").filter(has_text=f"{MARKUP} {word}")


@pytest.mark.deploy
def test_a_job_is_uploaded_watched_cancelled_read_and_deleted(page, service):
    upload(page, JOB.format("long" * 20, 1_000_000))
    card = card_of(page, "long")
    expect(card.locator("caption")).to_have_text("Best minima so far")
    try:
        expect(card.get_by_role("cell", name="2.12", exact=True)).to_be_visible()
        expect(card.get_by_role("columnheader", name="<b>a</b>")).to_be_visible()
        starts = card.locator(".starts")
        expect(starts).not_to_have_text(starts.inner_text())
    finally:
        card.get_by_role("button", name="Cancel").click()
    expect(card.locator(".state")).to_have_text("cancelled")
    with page.expect_popup() as opened:
        card.get_by_role("link", name="Report").click()
    expect(opened.value.locator("h1")).to_contain_text(MARKUP)
    opened.value.close()

    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 340
    address = f"/v1/jobs/{card.locator('.id').inner_text()}"
    card.get_by_role("button", name="Delete").click()
    expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
    assert page.locator("img, b").count() == 0
    page.keyboard.press("Enter")  # The safe answer has the focus.
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert service.http.get(address).status_code == 200
    card.get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(card).to_have_count(0)
    assert service.http.get(address).status_code == 404


def test_refusals_an_outage_and_a_lost_session_are_told_in_words(page, service):
    dashboard = service.http.get("/v1/info").json()["dashboard"]
    link = page.locator("#dashboard")
    assert (link.get_attribute("href"), link.is_visible()) == (dashboard, dashboard is not None)
    upload(page, f'version = 1\n"{MARKUP}" = 1\n')
    expect(page.locator("#refusal")).to_contain_text(f"unknown key '{MARKUP}'")
    upload(page, JOB.format("twins", 1) + '[[data]]\nfile = "other/line.csv"\n')
    expect(page.locator("#refusal")).to_contain_text("runs/line.csv from other/line.csv")

    keys = []
    page.on("request", lambda sent: keys.append(sent.headers.get("idempotency-key")))
    page.context.set_offline(True)
    upload(page, JOB.format("too many", 10**7))
    expect(page.locator("#refusal")).to_contain_text("Submit again")
    expect(page.locator("#connection")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#refusal")).to_contain_text("limit")
    expect(page.locator("#connection")).to_be_empty()
    first, second = filter(None, keys)
    assert first == second

    page.context.clear_cookies()
    expect(page.get_by_label("Token")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)
    sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not this service's token")
    sign_in(page, service.token)
    expect(page.get_by_role("heading", name="New job")).to_be_visible()


def choose(page, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.get_by_label("Drop a CSV").set_input_files(file)


def download(page, name):
    with page.expect_download() as started:
        page.get_by_text(name, exact=True).click()
    return started.value.path().read_text(encoding="utf-8-sig")


def estimates(page):
    expect(page.locator("#found")).to_be_visible()
    rows = [row.split("\t") for row in page.locator("#estimates tbody tr").all_inner_texts()]
    return {name: float(value) for name, value, *_ in rows}


def test_the_example_is_fitted_from_the_keyboard(page):
    page.get_by_role("button", name="Load an example").press("Enter")
    expect(page.locator("#parameter-names")).to_have_text("room, excess, tau")
    expect(page.locator("#column-names")).to_contain_text("Time is “Time (min)”")
    expect(page.locator("#data-summary")).to_have_text("Read 25 rows and 2 columns.")
    page.get_by_label("Formula").press("Enter")
    expect(page.locator("#outcome-heading")).to_be_focused()
    assert estimates(page) == pytest.approx({"room": 21, "excess": 65, "tau": 18}, rel=0.06)
    expect(page.locator("#statistics")).to_contain_text("Degrees of freedom22")
    expect(page.get_by_role("img", name="fitted curve")).not_to_have_js_property("naturalWidth", 0)
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 340


def test_a_workbook_becomes_a_job_in_which_text_stays_text(page):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for sheet, slope in ((book.active, 1), (book.create_sheet('Run "2"'), 2)):
        for row in [("x", MARKUP), *((x, 1 + slope * x) for x in range(4))]:
            sheet.append(row)
    book.save(content)
    choose(page, 'my "runs".xlsx', content.getvalue())
    expect(page.locator("#data-mistake")).to_contain_text("“Sheet”")
    page.get_by_label("Sheet").fill('Run "2"')
    expect(page.locator("#rows tbody tr").last.locator("td")).to_have_text(["5", "3", "7"])
    page.get_by_label("Formula").fill("y = a*(x")
    expect(page.get_by_label("Formula")).to_have_attribute("aria-invalid", "true")
    odd = '=1+"<b>\\'
    formula = f"`{MARKUP}` = `{odd}` + b*x"
    page.get_by_label("Formula").fill(formula)
    page.get_by_label("Upper bound of b").fill("1,5")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#fit-refusal")).to_contain_text("Upper bound of b must be")
    page.get_by_label("Upper bound of b").fill("1.5")
    page.get_by_label(f"Start of {odd}").fill("2")
    page.get_by_text("Constraints, error bars").click()
    page.get_by_label("Constraints, one").fill(f"`{odd}` + b <= 3\n")
    page.get_by_label("Sigma").fill("0.5")
    page.get_by_label("Loss", exact=True).select_option("huber")
    page.get_by_label("Outlier scale").fill("10")
    assert tomllib.loads(download(page, "Download job")) == {
        "version": 1,
        "title": f"my _runs_.xlsx: {formula}",
        "constraints": [f"`{odd}` + b <= 3"],
        "loss": "huber",
        "f_scale": 10,
        "model": {"formula": formula},
        "data": [{"file": "my _runs_.xlsx", "sheet": 'Run "2"', "sigma": 0.5}],
        "parameters": {odd: {"start": 2}, "b": {"upper": 1.5}},
    }
    page.get_by_role("button", name="Fit", exact=True).click()
    assert estimates(page) == pytest.approx({odd: 1.5, "b": 1.5})
    assert page.locator("img:not(#plot img), b").count() == 0
    parameters = list(csv.DictReader(io.StringIO(download(page, "Parameters (CSV)"))))
    assert [row["parameter"] for row in parameters] == [f"'{odd}", "b"]
    assert [float(row["value"]) for row in parameters] == pytest.approx([1.5, 1.5])
    fitted = csv.DictReader(io.StringIO(download(page, "Fitted values and residuals (CSV)")))
    assert [float(row["fitted"]) for row in fitted] == pytest.approx([1.5, 3, 4.5, 6])


@pytest.mark.deploy
def test_a_dropped_file_with_a_long_search_is_followed_and_stopped(page, service):
    page.evaluate(DROP, "x,y\n" + "".join(f"{x},{x * x * 7919 % 101}\n" for x in range(300)))
    expect(page.locator("#data-summary")).to_contain_text("Read 300 rows")
    waves = " + ".join(f"a{i}*sin(w{i}*x^2 + p{i})" for i in range(6))
    page.get_by_label("Formula").fill(f"y = {waves}")
    page.get_by_role("button", name="Fit", exact=True).click()
    card = page.get_by_role("listitem").filter(has_text="noise.csv")
    try:
        expect(page.locator("#outcome-state")).to_contain_text("starts so far")
        expect(card.locator(".starts")).to_have_text(re.compile(r"[1-9][\d,]* so far"))
        assert card.locator("progress").get_attribute("value") is None
    finally:
        page.get_by_role("button", name="Stop and keep").click()
    expect(page.locator("#outcome-state")).to_contain_text("it was cancelled")
    shown = estimates(page)
    page.reload()
    card.get_by_role("button", name="Result").click()
    assert estimates(page) == shown
    assert len(shown) == 18


@pytest.mark.deploy
def test_the_list_is_paged(page, service):
    jobs = []
    for index in range(11):
        jobs.append(service.submit(JOB.format(f"page {index}.", 1), {"runs/line.csv": DATA}))
        service.http.post(f"/v1/jobs/{jobs[-1]}/cancel")
    expect(page.get_by_role("listitem").first).to_contain_text("page 10.")
    expect(page.get_by_role("listitem")).to_have_count(10)
    page.get_by_role("button", name="Older").click()
    expect(page.get_by_role("listitem").first).to_contain_text("page 0.")
    expect(page.locator("#place")).to_have_text(re.compile(r"Page 2 · \d+ jobs"))
    page.get_by_role("button", name="Newer").click()
    expect(page.get_by_role("listitem").first).to_contain_text("page 10.")
    for job in jobs:
        service.ended(job)
        service.http.delete(f"/v1/jobs/{job}").raise_for_status()
