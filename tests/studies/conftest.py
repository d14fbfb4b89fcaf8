import pytest

from polrain import studies


@pytest.fixture
def run(tmp_path):
    def run_text(text, out="out", **options):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return studies.run(tmp_path / "study.toml", tmp_path / out, **options)

    return run_text
