"""The check of the built book finds each kind of fault, and nothing in a sound site."""

import base64
import io
import re
import shutil
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from PIL import Image

import latent_hsgp as lh
from analyses import paths
from analyses.site import browser, check, extension, reference
from analyses.site.__main__ import main
from latent_hsgp.cli import arguments

SEARCH = """<script>document.write('<button class="btn search-button-field"></button>')</script>"""
BROWSER = browser.find()


def png():
    Image.effect_noise((20, 20), 50).save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


def inline(content):
    return f'<img alt="Noise" src="data:image/png;base64,{base64.b64encode(content).decode()}">'


def site(folder, body, head=""):
    for name, content in (("index", body), ("other", '<h2 id="part">Part</h2>')):
        (folder / f"{name}.html").write_text(
            f"<html><head>{head * (name == 'index')}</head>"
            f"<body>{SEARCH}<article>{content}</article></body></html>"
        )
    (folder / "good.png").write_bytes(png())
    (folder / "bad.png").write_bytes(b"not a picture")
    return folder


def test_a_sound_site_has_no_problems(tmp_path):
    (tmp_path / "index.ipynb").write_text("{}")
    body = (
        '<a href="other.html#part">a</a> <a href="#">b</a> <a href="https://example.invalid">c</a>'
        f'<img alt="Noise" src="good.png?v=1">{inline(png())}'
        r'<div class="cell"><pre>"$\rho$"</pre></div> <a href="index.ipynb">d</a>'
        r'<span class="math">\(\rho\)</span> It costs 5 $ or 6 $.'
    )
    assert check.problems(site(tmp_path, body)) == []


FAULTS = {
    "broken link gone.html": '<a href="gone.html">a</a>',
    "broken link other.html#gone": '<a href="other.html#gone">a</a>',
    "broken link #gone": '<a href="#gone">a</a>',
    "missing file gone.png": '<img alt="Gone" src="gone.png">',
    "broken image 'Bad'": '<img alt="Bad" src="bad.png">',
    "broken image 'Noise'": inline(png()[:100]),
    "no alt text for image 'good.png'": '<img alt="good.png" src="good.png">',
    "network resource //example.invalid/a.js": '<script src="//example.invalid/a.js"></script>',
    "network resource //example.invalid/a.css": "<style>@import '//example.invalid/a.css'</style>",
    "raw LaTeX $x_i$": "<p>The input $x_i$</p>",
    r"raw LaTeX \rho": r"<td>\rho</td>",
    "a cell shows a traceback or a warning": '<div class="output traceback">Error</div>',
    "2 search boxes": SEARCH,
    "no notebook to download": '<div class="cell"></div>',
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_with_its_page(tmp_path, fault):
    assert check.problems(site(tmp_path, FAULTS[fault])) == [f"index.html: {fault}"]


def test_a_style_sheet_may_not_use_the_network(tmp_path):
    (tmp_path / "a.css").write_text("p { background: url(https://example.invalid/a.png) }")
    assert check.problems(site(tmp_path, "")) == [
        "a.css: network resource https://example.invalid/a.png"
    ]


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_browser_finds_maths_that_was_not_typeset(tmp_path):
    package = Path(find_spec("sphinx-mathjax-offline").origin).parent
    script = next(package.rglob("tex-chtml.js"))
    head = f'<script defer src="{script.as_uri()}"></script>'
    body = (
        r'<p class="math">\(\alpha^2\)</p><p class="math">\(\alhpa\)</p>'
        r'<p class="math">\(x^2^3\)</p><p class="math mathjax_ignore">\(y\)</p>'
    )
    (site(tmp_path, body, head) / "other.html").unlink()
    assert check.problems(tmp_path) == []
    assert check.problems(tmp_path, BROWSER) == [
        r"index.html: bad maths '\\alhpa'",
        "index.html: bad maths 'Double exponent: use braces to clarify'",
        r"index.html: raw LaTeX \(",
    ]


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_browser_finds_pale_text_cut_off_content_and_script_errors(tmp_path):
    static = paths.ROOT / "book" / "_static"
    head = (
        f'<script src="{(static / "book.js").as_uri()}"></script><script>missing()</script>'
        "<style>[data-theme=dark] em { color: #bbb } pre, b { display: block; overflow: auto }"
        "span, hr { display: block; width: 600px }</style>"
    )
    body = (
        "<details><summary>Fold</summary><em>Pale</em></details>"
        "<pre><span>Hinted</span></pre><b><span>Cut</span></b><hr>"
    )
    assert check.problems(site(tmp_path, body, head), BROWSER) == [
        "index.html: script error: missing is not defined",
        "index.html: on a phone, dark, contrast of 1.9 in 'Pale'",
        "index.html: on a phone, dark, cut off with no hint to scroll: 'Cut'",
        "index.html: on a phone, dark, the page scrolls sideways",
    ]


def test_a_browser_that_fails_is_an_error_and_not_a_pass(tmp_path):
    with pytest.raises(browser.SiteError, match="could not render"):
        check.problems(site(tmp_path, ""), shutil.which("false"))


def test_the_command_fails_on_a_fault_or_a_missing_book(tmp_path, capsys):
    words = [str(tmp_path), "--no-browser"]
    assert main(words) == 1
    assert "make book" in capsys.readouterr().err
    site(tmp_path, "")
    assert main(words) == 0
    assert "without Chromium" in capsys.readouterr().out
    site(tmp_path, SEARCH)
    assert main(words) == 1
    assert "2 search boxes" in capsys.readouterr().err


def test_a_chapter_is_offered_as_a_notebook_with_its_outputs(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("print(42)")])
    nbformat.write(notebook, tmp_path / "method.ipynb")
    notebook.cells[0].outputs = [nbformat.v4.new_output("stream", text="42")]
    bundle = CacheBundleIn(notebook, "method.md")
    get_cache(tmp_path / "cache").cache_notebook_bundle(bundle, check_validity=False)
    config = SimpleNamespace(output_folder=tmp_path, execution_cache_path=tmp_path / "cache")
    app = SimpleNamespace(env=SimpleNamespace(mystnb_config=config), outdir=tmp_path / "html")
    contexts = ({}, {})
    for page, context in zip(("method", "search"), contexts, strict=True):
        extension.offer_notebook(app, page, "page.html", context, None)
    assert contexts == ({"ipynb_source": "method.ipynb"}, {})
    offered = nbformat.read(tmp_path / "html/_sources/method.ipynb", as_version=4)
    assert offered.cells[0].outputs[0].text == "42"


def test_the_reference_has_every_public_name_and_every_flag(capsys):
    page = ["<!-- public API -->\n<!-- commands -->"]
    reference.expand(None, "page", page)
    assert set(re.findall(r":: latent_hsgp\.(\w+)\n", page[0])) == set(lh.__all__)
    for command in ("pseudotime", "fit", "predict", "example"):
        with pytest.raises(SystemExit):
            arguments.parser().parse_args([command, "--help"])
        flags = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
        section = page[0].partition(f"\n## {command}\n")[2].partition("\n## ")[0]
        listed = page[0] if "As for" in section else section
        assert set() < flags <= set(re.findall(r"^`(--[\w-]+).*`\n: ", listed, re.MULTILINE))
