import pytest

from fogfleet.readers.inputs import load_travel
from fogfleet.readers.settings import load_settings
from fogfleet.readers.travel import cache
from tests.maps import river
from tests.town import MIDNIGHT, km


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("FOGFLEET_CACHE_DIR", str(tmp_path / "cache"))

    def across_the_river(roads, name="map.osm"):
        notices = []
        travel = load_travel(load_settings(None, [roads.save(tmp_path, name)]), notices.append)
        return round(travel.route(km(1), km(1, 0.3), MIDNIGHT)[0], 1), " ".join(notices)

    return across_the_river


def bridged():
    banks = river()
    banks.way((1, 0), (1, 0.3))
    return banks


def test_a_map_is_prepared_once_for_its_contents_whatever_its_name(load):
    runs = load(river()), load(river(), "renamed.osm"), load(bridged())
    assert [(km, "Preparing" in said) for km, said in runs] == [(18.3, True), (18.3, False), (0.3, True)]


@pytest.mark.parametrize("damage", ["emptied", "cut off", "a bit flipped", "another's"])
def test_a_damaged_cache_is_made_again(load, tmp_path, damage):
    load(bridged())
    [other] = (tmp_path / "cache").iterdir()
    load(river())
    [entry] = set((tmp_path / "cache").iterdir()) - {other}
    whole = entry.read_bytes()
    at = whole.index(b"edges.npy") + 400
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    entry.write_bytes(
        {"emptied": b"", "cut off": whole[:-99], "a bit flipped": flipped}.get(damage, other.read_bytes())
    )
    assert [(km, "is damaged" in said) for km, said in (load(river()), load(river()))] == [(18.3, True), (18.3, False)]


def test_a_folder_that_cannot_be_written_costs_only_time(load, tmp_path):
    (tmp_path / "cache").write_text("a file")
    km, said = load(river())
    assert (km, "FOGFLEET_CACHE_DIR names another folder" in said) == (18.3, True)


def test_old_entries_make_room_and_other_files_stay(load, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 1)
    load(bridged())
    (tmp_path / "cache/travel-notes.txt").write_text("mine")
    load(river())
    assert sorted(file.suffix for file in (tmp_path / "cache").iterdir()) == [".npz", ".txt"]
    assert "Preparing" not in load(river())[1]
