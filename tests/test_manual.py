"""The examples in the README and the manual run, and print what the manual shows.

A `text` block that directly follows a `python` block is that block's output. Spacing is ignored,
`...` stands for any text, and a decimal may be off by one in its last digit. Sampled numbers vary
further between versions and machines, so `<!-- sampled: 0.05 -->` or `<!-- sampled: 5% -->`
between the two blocks states how far. Give several Monte Carlo errors.
"""

import io
import re
from decimal import Decimal
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pymc_betagraph as bg

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\s*(?:<!-- sampled: (?P<noise>\S+) -->\s*)?^```text\n(?P<shown>.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"


def examples(page):
    return list(EXAMPLE.finditer(page.read_text("utf-8")))


def is_close(shown, printed, noise):
    shown, printed = (Decimal(number.replace(",", "")) for number in (shown, printed))
    exponent = shown.as_tuple().exponent
    room = Decimal(10) ** exponent if exponent else 0
    if noise:
        room += abs(shown) * Decimal(noise[:-1]) / 100 if noise.endswith("%") else Decimal(noise)
    return abs(shown - printed) <= room


def agrees(shown, printed, noise=None):
    pieces = re.split(f"({NUMBER})", " ".join(shown.split()))
    words = (".*?".join(map(re.escape, text.split("..."))) for text in pieces[::2])
    found = re.fullmatch(f"({NUMBER})".join(words), " ".join(printed.split()))
    return bool(found) and all(map(partial(is_close, noise=noise), pieces[1::2], found.groups()))


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]
OWN_MODELS = ("own-model.md", "priors.md")  # PyTensor compiles each of their models anew


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize(
    "page",
    [pytest.param(x, id=x.name, marks=[pytest.mark.slow] * (x.name in OWN_MODELS)) for x in PAGES],
)
def test_the_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        printed = io.StringIO()
        names["print"] = partial(print, file=printed)  # without the samplers' progress bars
        exec(compile(example["code"], page.name, "exec"), names)
        if example["shown"] is not None:
            assert agrees(example["shown"], printed.getvalue(), example["noise"]), (
                f"{page.name} shows\n{example['shown']}\nbut prints\n{printed.getvalue()}"
            )
    plt.close("all")
    assert any(isinstance(x, bg.Graph | bg.MLResult | bg.FitResult) for x in names.values())


@pytest.mark.parametrize(
    ("shown", "printed", "noise", "expected"),
    [
        ("a  -0.52\nb 1,200", "a -0.53 b 1,200\n", None, True),
        ("a -0.52", "a -0.54", None, False),
        ("a -0.52", "a 0.52", None, False),
        ("a -0.52", "b -0.52", None, False),
        ("72 edges", "73 edges", None, False),
        ("72 edges", "72 edges and a note", None, False),
        ("72 edges ... 1.5e-08", "72 edges and 3 notes 1.6e-08", None, True),
        ("0.50", "0.56", "0.05", True),
        ("0.50", "0.57", "0.05", False),
        ("200", "209", "5%", True),
        ("200", "211", "5%", False),
    ],
)
def test_outputs_are_compared_by_their_words_and_digits(shown, printed, noise, expected):
    assert agrees(shown, printed, noise) is expected


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: pymc_betagraph\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(bg.__all__)
    assert all(getattr(bg, name).__doc__ for name in listed)
