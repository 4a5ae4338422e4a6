"""Write measured figures into the manual."""

from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(page, name, text):
    """Replace what stands between a pair of markers in a page, and print it too."""
    path, begin, end = DOCS / page, f"<!-- {name} -->\n", f"<!-- /{name} -->"
    head, rest = path.read_text("utf-8").split(begin)
    path.write_text(f"{head}{begin}\n{text}\n{rest[rest.index(end) :]}", "utf-8")
    print(text)
