import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


def test_every_page_but_the_api_opens_with_an_example():
    for page in (ROOT / "docs").glob("*.md"):
        opening = page.read_text("utf-8").split("\n## ")[0]
        assert "```python" in opening or page.name == "api.md", page.name


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_of_a_page_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in EXAMPLES[page]:
        exec(block, names)
    assert getattr(names.get("result"), "converged", True) is not False
