"""The generated pages are current, and the code in the docs runs."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

import iescore as ies

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("specs/*.md"))]


@pytest.mark.parametrize(("file", "flags"), [("tables.md", []), ("case.schema.json", ["--schema"])])
def test_generated_specs_are_current(cli, file, flags):
    written = (ROOT / "specs" / file).read_text(encoding="utf-8")
    assert cli("reference", *flags).out == written, "run `make specs`"


@pytest.mark.parametrize("name", ies.Registry().drivers("examples"))
def test_the_schema_accepts_the_examples_and_refuses_a_slip(name):
    schema = json.loads((ROOT / "specs" / "case.schema.json").read_text(encoding="utf-8"))
    path = ies.Registry().driver("examples", name) / "case.toml"
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    jsonschema.validate(document, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"period": 24}, schema)


def _code(page):
    return "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if _code(page)], ids=lambda page: page.name
)
def test_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(_code(page), {"__name__": __name__})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
