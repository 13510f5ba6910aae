"""OSRM's shortest distances. It runs under the Python that has osrm-bindings, and imports nothing of ours.

python oracle.py MAP FOLDER < pairs.json
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import osrm


def prepare(source: Path, folder: Path) -> Path:
    """With the stock profile for cars, weighing by distance."""
    package, profiles = Path(osrm.__file__).parent, folder / "profiles"
    shutil.copytree(package / "share/profiles", profiles, dirs_exist_ok=True)
    profile = profiles / "car.lua"
    profile.write_text(profile.read_text().replace("= 'routability'", "= 'distance'", 1))
    copy, base = shutil.copyfile(source, folder / "map.osm.pbf"), folder / "map.osrm"
    for step in (["extract", "-p", profile, copy], ["partition", base], ["customize", base]):
        subprocess.run([package / f"bin/osrm-{step[0]}", *step[1:]], check=True, capture_output=True)
    return base


def main() -> None:
    base = prepare(Path(sys.argv[1]), Path(sys.argv[2]))
    engine = osrm.OSRM(storage_config=str(base), algorithm="MLD", use_shared_memory=False)
    routes = []
    for lat, lon, to_lat, to_lon in json.load(sys.stdin):
        try:
            found = engine.Route(osrm.RouteParameters(coordinates=[(lon, lat), (to_lon, to_lat)]))
            routes.append(found["routes"][0]["distance"] / 1000)
        except RuntimeError:
            routes.append(None)
    json.dump(routes, sys.stdout)


if __name__ == "__main__":
    main()
