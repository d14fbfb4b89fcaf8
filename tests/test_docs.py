"""The manual's examples, run page by page, and its lists against the code's."""

import re
import shlex
from pathlib import Path

import pytest

from polrain import fitting, retrieval
from polrain.retrieval.products import PRODUCTS
from polrain.studies import schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml|csv)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_examples_run(page, cli):
    """A block that starts with the comment `# NAME.EXTENSION` is a file for the later ones."""
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if file := re.match(r"# (\S+\.\w+)\n", code):
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                done = cli(*arguments)
                assert (program, done.status) == ("polrain", 0), done.err


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_what_the_code_has():
    keys = {
        key
        for own in vars(schema).values()
        if isinstance(own, type) and issubclass(own, schema.Keys)
        for key in own.model_fields
    }
    lists = {
        "relations.md": fitting.RELATIONS,
        "scenarios.md": keys,
        "retrievals.md": [
            *set(retrieval.__all__) - {"Flag", "process"},
            *retrieval.Flag.__members__,
            *set(PRODUCTS) - set(fitting.RELATIONS),
        ],
    }
    for page, names in lists.items():
        quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text_of(page)))))
        assert set(names) - quoted == set()
