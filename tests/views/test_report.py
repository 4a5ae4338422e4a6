import shutil
import subprocess
import sys
from html import unescape

import matplotlib.pyplot as plt
import pytest
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.views import report
from tests.gravity import simulated_flows
from tests.views.drawn import AWKWARD

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a report, which must load nothing else and log no error."""
    page, problems = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda r: r.is_navigation_request() or problems.append(r.url))

    def go(path, width=1200):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield go
    page.close()
    assert not problems


@pytest.fixture(scope="module")
def austria_checks(austria_fit):
    return bg.check_fit(austria_fit, draws=60, random_seed=1)


@pytest.fixture(scope="module")
def austria_page(austria_fit, austria_checks, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "austria.html"
    bg.write_report(austria_fit, path, checks=austria_checks, prob=0.9)
    assert not plt.get_fignums()
    return path


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a report without drawing its pictures, which take most of the time."""
    monkeypatch.setattr(report, "picture", lambda *_, **__: report.Picture(b"", 900))

    def go(result, **options):
        bg.write_report(result, tmp_path / "report.html", **options)
        return tmp_path / "report.html"

    return go


def words(path):
    return " ".join(unescape(path.read_text(encoding="utf-8")).split())


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


def test_it_holds_the_notes_and_both_verdicts(austria_fit, austria_checks, austria_page):
    text = words(austria_page)
    for line in (*austria_fit.graph.notes, *austria_fit.notices, austria_checks.attrs["verdict"]):
        assert line in text
    assert "://" not in text


def test_the_tables_hold_the_results_numbers(visit, austria_fit, austria_page):
    page, table = visit(austria_page), austria_fit.compare(prob=0.9)
    assert page.locator("#nodes th").all_inner_texts()[2:5] == ["Median", "90% lower", "90% upper"]
    assert page.locator("#checks th").all_inner_texts()[2] == "95% lower"
    for number, name in enumerate(["median", "lower", "upper", "ml", "ml_se", "map"], 3):
        shown = [float(cell.replace(",", "")) for cell in column(page, "nodes", number)]
        assert shown == pytest.approx(list(table[name]), rel=0.006)
    edges = list(zip(column(page, "edges", 1), column(page, "edges", 2), strict=True))
    assert edges == list(bg.edge_table(austria_fit)["p_value"].nsmallest(10).index)


@pytest.mark.parametrize("width", [1200, 360])
def test_the_pictures_load_and_the_page_fits_the_screen(visit, austria_page, width):
    page = visit(austria_page, width)
    assert page.evaluate("[...document.images].map(x => x.naturalWidth > 500)") == [True] * 5
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_sorting_is_by_number_and_keeps_missing_values_last(visit, write, gappy_fit):
    page, ml = visit(write(gappy_fit)), gappy_fit.compare()["ml"]
    heading = page.locator("#nodes").get_by_role("button", name="ML", exact=True)
    for ascending in (True, False):
        heading.press("Enter")
        expected = ml.dropna().sort_values(ascending=ascending).index
        rows = list(zip(column(page, "nodes", 1), column(page, "nodes", 2), strict=True))
        assert rows[: len(expected)] == list(expected)
        assert set(column(page, "nodes", 6)[len(expected) :]) == {"–"}
    page.locator("#nodes").get_by_role("button", name="Node").click()
    assert column(page, "nodes", 2)[-2:] == ["7", "7 (prior alone)"]


def test_markup_in_labels_stays_text(visit, write, awkward_ml):
    page = visit(write(awkward_ml), 360)
    assert set(column(page, "nodes", 2)) == set(AWKWARD)
    assert page.locator("td b, td img").count() == 0
    assert page.title() == "Beta graph fit: 8 nodes, 56 edges"
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_formulas_report_opens_with_the_coefficients(visit, austria_gravity_fit, tmp_path):
    bg.write_report(austria_gravity_fit, tmp_path / "gravity.html")
    page, table = visit(tmp_path / "gravity.html", 360), austria_gravity_fit.compare()
    assert page.locator("main li").first.inner_text().startswith("Twice the distance, 6")
    assert "reciprocity=True" in page.locator("#advice").inner_text()
    assert column(page, "coefficients", 1) == ["Intercept", "log(distance)"]
    shown = [float(cell) for cell in column(page, "coefficients", 2)]
    assert shown == pytest.approx(list(table.loc["coefficient", "median"]), rel=0.006)
    assert "ML robust SE" in page.locator("#nodes th").all_inner_texts()
    assert column(page, "nodes", 6).count("∞") == 9
    assert page.evaluate("[...document.images].map(x => x.naturalWidth > 500)") == [True] * 7
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_flows_and_their_medians_are_in_the_tables_units(visit, write):
    ml = bg.fit_ml(bg.load_example("austria"))
    page, edges = visit(write(ml, checks=False)), bg.edge_table(ml).nsmallest(10, "p_value")
    a, b = ml.a[column(page, "edges", 1)], ml.b[column(page, "edges", 2)]
    for number, expected in ((3, edges["weight"]), (4, stats.beta.median(a, b))):
        shown = [float(cell.replace(",", "")) for cell in column(page, "edges", number)]
        assert shown == pytest.approx(list(89_575 * expected), rel=0.006)


def test_markup_in_a_formula_and_its_levels_stays_text(visit, write, fit_flows):
    ml = fit_flows('log(size) + kind + I(kind == "<b>"):cost', reciprocity=True)
    page = visit(write(ml, checks=False))
    assert page.locator("main b, header b").count() == 0
    assert "Where kind is '<b>' rather than '$x$'" in page.locator("#words").inner_text()
    assert column(page, "coefficients", 2)[1] == "–"
    assert page.locator("#edges th").all_inner_texts()[-1] == "Given back"


def test_narrow_intervals_get_their_own_verdict(write, fit_flows, small_ml):
    table = simulated_flows(30, rho=0.95, spread=1.0).drop(columns="eta")
    ml = fit_flows(None, table)
    [notice] = [line for line in ml.notices if "too narrow" in line]
    assert f'class="verdict warning">{notice}' in words(write(ml, checks=False))
    assert "too narrow" not in words(write(small_ml, checks=False, overwrite=True))


def test_statistics_alone_give_a_report_that_says_what_is_missing(write, statistics_ml):
    text = words(write(statistics_ml))
    assert "The fit was not checked. check_fit needs each edge's weight" in text
    assert "no residuals to plot and no edges to rank" in text
    assert text.count("<img") == 2


def test_a_bipartite_report_explains_its_missing_plot(write, bipartite_ml):
    text = words(write(bipartite_ml))
    assert "4 senders, 7 receivers" in text
    assert "in a bipartite graph a node has only one" in text


def test_a_shortened_table_says_so(write, statistics_ml, monkeypatch):
    monkeypatch.setattr(report, "MOST_NODES", 3)
    text = words(write(statistics_ml))
    assert text.count("<tr>") == 1 + 6
    assert "leaves out 10 rows" in text


def test_one_result_gives_one_page_and_replacing_it_warns(write, small_ml):
    first = write(small_ml).read_bytes()
    with pytest.raises(bg.InputError, match="exists"):
        write(small_ml, overwrite=False)
    with pytest.warns(bg.BetaGraphWarning, match="Replaced"):
        assert write(small_ml).read_bytes() == first


def test_bad_arguments_leave_no_file(write, small_ml, tmp_path):
    with pytest.raises(bg.InputError, match="check_fit returned"):
        write(small_ml, checks="yes")
    with pytest.raises(bg.InputError, match="write_report takes the result"):
        write(small_ml.graph)
    assert not list(tmp_path.iterdir())


def test_the_views_of_an_ml_result_do_not_import_pymc(tmp_path):
    script = (
        "import sys, pymc_betagraph as bg\n"
        "ml = bg.fit_ml(bg.load_example('austria'))\n"
        "bg.write_report(ml, sys.argv[1], checks=bg.check_fit(ml, draws=40))\n"
        "bg.plot_convergence(ml, max_iter=10)\n"
        "print(*{'arviz', 'pymc', 'pytensor'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "ml.html"]
    assert subprocess.run(command, capture_output=True, check=True, text=True).stdout == "\n"
    assert words(tmp_path / "ml.html").count("<img") == 5
