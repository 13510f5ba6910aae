import pytest

from fogfleet.errors import InputError
from fogfleet.readers.settings import load_settings, save_settings


def test_an_override_is_a_toml_value_or_a_bare_word_and_beats_the_file(tmp_path):
    (tmp_path / "c.toml").write_text("[fleet]\nvehicles = 5\nkwh_per_km = 0.3\n")
    settings = load_settings(tmp_path / "c.toml", ["fleet.vehicles=7", "policy.name=pod", "fleet.start_soc=[0.1, 0.2]"])
    fleet = settings.fleet
    assert (fleet.vehicles, fleet.kwh_per_km, fleet.start_soc, settings.policy.name) == (7, 0.3, (0.1, 0.2), "pod")


def test_paths_are_relative_to_the_file_and_survive_saving_elsewhere(tmp_path):
    (tmp_path / "c.toml").write_text('[stations]\nfile = "s.csv"\n')
    (tmp_path / "out").mkdir()
    settings = load_settings(tmp_path / "c.toml", ["zones.centres=[[1, 2], [3, 4]]"])
    save_settings(settings, tmp_path / "out" / "c.toml")
    assert settings.stations.file == str(tmp_path / "s.csv")
    assert load_settings(tmp_path / "out" / "c.toml") == settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_is_read(tmp_path, encoding):
    (tmp_path / "c.toml").write_text("seed = 3\r\n", encoding=encoding)
    assert load_settings(tmp_path / "c.toml").seed == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fleet]\nvehicels = 5", "unknown setting fleet.vehicels. Did you mean fleet.vehicles?"),
        ("kwh_per_km = 5", "Did you mean fleet.kwh_per_km"),
        ("[fleet]\nvehicles = -5", "fleet.vehicles can't be -5"),
        ("[fleet]\nvehicles = 'many'", "a whole number"),
        ("[fleet]\nkwh_per_km = nan", "fleet.kwh_per_km can't be nan"),
        ("[fleet]\nstart_soc = [0.9, 0.1]", "its first value is the larger"),
        ("[energy]\ntariff = [0.1, 0.2]", "energy.tariff can't be"),
        ("timezone = 'Mars/Olympus'", "is not known"),
        ("[fleet", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named_with_its_file_and_cause(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError) as error:
        load_settings(tmp_path / "c.toml")
    assert message in str(error.value)
    assert "c.toml" in str(error.value)
