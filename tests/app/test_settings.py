import pytest
from pydantic import ValidationError

from app.settings import Settings


def test_settings_survive_the_trip_through_the_environment(monkeypatch, tmp_path):
    given = Settings(store=tmp_path, api_keys=" one, two ,", job_seconds=1.5, allow_open=True)
    assert given.api_keys == ["one", "two"]
    for name, value in given.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings() == given


def test_secrets_are_shown_neither_in_a_repr_nor_in_an_error():
    assert "hunter2" not in repr(
        Settings(api_keys="hunter2", predict_keys="hunter2", database_url="postgres://a:hunter2@h")
    )
    with pytest.raises(ValidationError, match="use postgresql://") as caught:
        Settings(database_url="mysql://a:hunter2@h")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("url", ["s3://", "s3:///prefix", "gs://bucket", "/folder"])
def test_files_url_names_a_bucket(url):
    with pytest.raises(ValidationError, match="s3://bucket/prefix"):
        Settings(files_url=url)
