"""The pages in headless Chromium. Each test also fails on a console error or a network request."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from jaxport import InputError
from jaxport.results.result import page_of
from tests.data.readers.own_csv import parse_csv_text

sync_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = sync_api.expect

NAMES = ["</script><b>x</b>", '=1+1, "é"', "0700", "$a$ %{y} &amp;"]
FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Where a chart's point is in its element.
LOCATE = """(chart, [x, y]) => {
    const {xaxis, yaxis} = chart._fullLayout;
    return {x: xaxis._offset + xaxis.l2p(x), y: yaxis._offset + yaxis.l2p(y)};
}"""


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    file, faults = tmp_path / "report.html", []
    page = browser.new_page(offline=True, reduced_motion="reduce")
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))

    def open_page(result, *, width=1280, webgl=True):
        file.write_bytes(page_of(result))
        page.set_viewport_size({"width": width, "height": 1000})
        if not webgl:
            page.add_init_script(
                """const real = HTMLCanvasElement.prototype.getContext;
                HTMLCanvasElement.prototype.getContext = function (kind) {
                    return kind === "webgl" ? null : real.call(this, kind);
                };"""
            )
        page.goto(file.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_page
    page.close()
    assert faults == []


def point_at(page, name, x, y):
    chart = page.locator(f"[data-name={name}]")
    chart.scroll_into_view_if_needed()
    corner, place = chart.bounding_box(), chart.evaluate(LOCATE, [x, y])
    position = corner["x"] + place["x"], corner["y"] + place["y"]
    page.mouse.move(*position)
    expect(chart.locator(".hovertext")).to_be_visible()
    return position


def test_a_click_shows_a_portfolio_and_downloads_its_exact_weights(show, altered):
    front = altered("optimize", data={"assets": NAMES, "source": NAMES[0]}, notices=NAMES)
    assert front.select("knee").name != 0
    page = show(front)
    expect(page.locator("h1")).to_contain_text("Simulated market")
    assert page.locator(".notices li").all_text_contents() == NAMES
    expect(page.locator("[data-name=front_3d] canvas").first).to_be_visible()

    best, held = front.objectives.iloc[0], front.weights.iloc[0].sort_values(ascending=False).head(3)
    page.mouse.click(*point_at(page, "expected_return_vs_masd", best["masd"], best["expected_return"]))
    expect(page.locator("#chosen")).to_have_text("Portfolio #0")
    assert page.locator("#objectives dd").all_text_contents() == [f"{value:.3%}" for value in best]
    cells = [cell for name, weight in held.items() for cell in (name, "", f"{weight:.1%}")]
    assert page.locator("#holdings td").all_text_contents() == cells
    lowest = np.percentile(front._market_returns[held.index] @ held, 3)
    page.wait_for_function(
        "low => Math.abs(document.querySelector('[data-name=membership]').data[1].x[0] - low) < 1e-7",
        arg=lowest,
    )

    with page.expect_download() as download:
        page.click("#download")
    text = download.value.path().read_text(encoding="utf-8")
    assert "\"'=1+1" in text
    assert parse_csv_text(text).iloc[0].to_dict() == held.to_dict()

    ticks = page.locator("[data-name=asset_frequency] .ytick").all_text_contents()
    assert set(ticks) == {"</script><b>x</…", *NAMES[1:]}
    point_at(page, "asset_frequency", 0.3, ticks.index("</script><b>x</…"))
    expect(page.locator("[data-name=asset_frequency] .hovertext")).to_contain_text(f"{NAMES[0]}: in ")


def test_the_page_opens_on_the_rule_s_pick_and_the_slider_follows_the_axis(show, front_of):
    values = np.array([[0.04, 0.05], [0.03, 0.02], [0.02, 0.015], [0.01, 0.01]])
    later = {"holdout_values": values / 2, "holdout_rows": np.array([*"abcde"])}
    later["holdout_returns"] = np.random.default_rng(0).normal(0, 0.02, (5, 4))
    front = front_of(np.eye(4), values=values, settings={"select": "masd"}, **later)
    front._record["chosen_row"] = 3
    page = show(front, width=360)
    expect(page.locator("#chosen")).to_have_text("Portfolio #3")
    expect(page.get_by_role("button", name="Selected by masd")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#slider")).to_have_value("0")
    page.locator("#slider").fill("3")
    expect(page.locator("#objectives dd").last).to_have_text("5.000%")
    expect(page.locator(".tiles dd").nth(1)).to_contain_text(f"{front.holdout['return'][3]:.1%}in sample")
    wide = page.locator("figure").filter(has_text="Past statistics")
    expect(wide.get_by_text("Scroll sideways")).to_be_visible()
    sharpe = [f"{table['sharpe'][0]:.2f}" for table in (front.statistics, front.holdout)]
    expect(page.locator("#statistics tr").filter(has_text="Sharpe").locator(".number")).to_have_text(sharpe)

    with page.expect_download() as download:
        page.locator("[data-name=risk_return] + button").click()
    drawing = ElementTree.parse(download.value.path()).getroot()
    assert download.value.suggested_filename == "risk_return.svg"
    assert {"Single assets", "Equal weight"} <= set(drawing.itertext())
    page.set_viewport_size({"width": 1280, "height": 1000})
    expect(wide.get_by_text("Scroll sideways")).to_be_hidden()


def test_moments_get_no_made_up_history(show, altered):
    front = altered("optimize", data={"has_history": False})
    text = show(front).inner_text("main").lower()
    assert [word for word in ("drawdown", "observed", "in sample", "2015") if word in text] == []
    assert front.statistics.dropna(axis=1).columns.tolist() == ["return", "volatility", "sharpe", "holdings"]
    with pytest.raises(InputError, match="use 'sharpe'"):
        front.select("sortino")


def test_four_objectives_on_a_phone_without_webgl(show, front_of):
    front = front_of(np.eye(4), ("trapezoid_return", "masd", "variance", "skewness"))
    page = show(front, width=360, webgl=False)
    expect(page.locator("[data-name=front_3d]")).to_contain_text("needs WebGL")
    page.get_by_role("button", name="Lowest variance").click()
    expect(page.locator("#holdings td").first).to_have_text(front.select("variance").idxmax())
    page.get_by_text("The other 3 pairs").click()
    expect(page.locator("[data-name=variance_vs_skewness] .point")).to_have_count(4 + 4 + 1)


def test_a_lone_portfolio_of_cash_that_misses_its_limits(show, front_of):
    arrays = {"market_returns": np.zeros((40, 4)), "values": np.zeros((1, 4)), "violation": np.ones(1)}
    require = [["cvar", "<=", -0.01], ["mine", ">=", 2]]
    page = show(front_of([[1, 0, 0, 0]], require=require, **arrays))
    expect(page.locator("footer")).to_contain_text("CVaR <= -1.000% per week; mine >= 2")
    expect(page.get_by_role("alert")).to_contain_text("No portfolio met the limits")
    expect(page.locator("#holdings")).to_have_text("SIM01100.0%")
    assert "NaN" not in page.inner_text("main")


def test_the_backtest_page(show, altered):
    result = altered("backtest", data={"assets": NAMES[::-1], "simulated": False})
    page = show(result, width=360)
    expect(page.locator("h1")).to_have_text("Backtest")
    expect(page.locator(".tiles dd").first).to_contain_text(f"{result.summary['median']['return']:.2%}")
    expect(page.locator("[data-name=wealth] .legendtext")).to_have_count(3)
    ticks = page.locator("[data-name=holdings] .ytick").all_text_contents()
    point_at(page, "holdings", 1, ticks.index(NAMES[3]))
    expect(page.locator("[data-name=holdings] .hovertext")).to_contain_text(f"{NAMES[3]}: ")


def test_the_comparison_page(show, altered):
    result = altered("compare")
    page = show(result, width=360)
    expect(page.locator("[data-name=igd_plus] .point")).to_have_count(len(result.scores))
    expect(page.locator("[data-name=hypervolume_convergence] .legendtext")).to_have_text(
        result.settings["order"]
    )
    expect(page.get_by_role("row").filter(has_text="Unclear")).to_contain_text("44%")
