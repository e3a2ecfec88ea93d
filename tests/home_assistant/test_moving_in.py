"""A Home Assistant that already holds something: an earlier release's entry, or the data folder of `serve`.

`stored/` has what each release keeps in Home Assistant beside its data folder. Never change those files.
The scenes share one house and are played in order.
"""

import json
import lzma
import shutil
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from operators.clock import DAY_S
from operators.events import parse_time
from operators.outputs import iso
from streams.store.store import Store
from tests.home_assistant.house import ASLEEP, HouseOnAClock
from tests.support import ROOT, wait_until
from tests.support.home_assistant import CompanionApp, only_loopback

STORED = json.loads((Path(__file__).with_name("stored") / "0.2.0.json").read_text())
# Half a day after `serve` last heard from Ann, who was then asleep.
NOW = datetime(2025, 3, 8, 15, tzinfo=UTC).timestamp()


def bring_folder(house):
    house.data.mkdir()
    sample = ROOT / "tests" / "stored" / "0.1.0" / "sleepstream.db.xz"
    (house.data / "sleepstream.db").write_bytes(lzma.decompress(sample.read_bytes()))


def people_in(folder):
    with closing(Store(folder, create=False, read_only=True)) as store:
        return {person.user: store.export(person) for person in store.people()}


def store_entry(house, entry):
    """In the file's first layout, which Home Assistant brings up to date."""
    whole = {"entry_id": "stored", "domain": "sleepstream", "title": "sleepstream", "source": "user"} | entry
    path = house.folder / ".storage" / "core.config_entries"
    path.write_text(json.dumps({"version": 1, "key": path.name, "data": {"entries": [whole]}}))


def change_options(house, options):
    path = house.folder / ".storage" / "core.config_entries"
    stored = json.loads(path.read_text())
    next(one for one in stored["data"]["entries"] if one["domain"] == "sleepstream")["options"] = options
    path.write_text(json.dumps(stored))


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    configuration = {"config": {}, "diagnostics": {}, "input_boolean": {"bed": None, "tv": None}}
    with only_loopback():
        house = HouseOnAClock(tmp_path_factory.mktemp("hass"), configuration, "Europe/Berlin")
        house.program = ("unshare", "--mount", *house.program)  # so that it alone can be given a small disk
        bring_folder(house)
        house.brought = people_in(house.data)
        store_entry(house, STORED["entry"])
        house.blueprints.mkdir(parents=True)
        (house.blueprints / "good_night.yaml").write_text(STORED["blueprint"])
        house.set_clock(NOW)
        with house:
            house.wait_for_entities()
            yield house
            print(house.log())


def has_her_nights(house):
    nights, brought = house.export()["nights"], house.brought["ann"]["nights"]
    return brought and nights[: len(brought)] == brought


def test_the_stored_entry_gives_the_same_ids(house):
    entities = house.command("config/entity_registry/list")
    assert {one["entity_id"]: one["unique_id"] for one in entities}.items() >= STORED["unique_ids"].items()
    identifiers = [
        pair for one in house.command("config/device_registry/list") for pair in one["identifiers"]
    ]
    assert sorted(name for domain, name in identifiers if domain == "sleepstream") == STORED["devices"]

    def statistics():
        return {one["statistic_id"] for one in house.command("recorder/list_statistic_ids")}

    wait_until(lambda: statistics() >= set(STORED["statistics"]))
    assert "sleepstream: good night" in (house.blueprints / "good_night.yaml").read_text()


def test_an_erasure_that_was_cut_off_is_finished(house):
    assert "ben" in house.brought
    assert "ben" not in people_in(house.data)


def test_the_nights_are_kept_and_the_move_is_not_taken_for_silence(house):
    assert has_her_nights(house)
    moved_at = parse_time(house.brought["ann"]["last_heard"])
    starts = [parse_time(window["start"]) for window in house.export()["windows"]]
    assert [start for start in starts if moved_at + 600 < start < NOW - 600] == []


def test_phones_that_come_later_are_followed_as_the_entry_says(house):
    wait_until(lambda: house.words_of("no_phone") == {"person": "iphone"})
    CompanionApp(house, "iPhone", "Apple", "iPhone16,1").add("battery_state", "Battery State", "Full")
    house.pixel = house.android("Pixel", ["is_interactive"])
    house.android("Work")
    CompanionApp(house, "Tablet", "Google", "Pixel Tablet").add("is_interactive", "Interactive", False)
    house.give_phones("Ann", "device_tracker.pixel", "device_tracker.work")

    def anns():
        return house.request("/api/diagnostics/config_entry/stored")["data"]["people"][0]

    # The Pixel and the tablet, and not the work phone.
    read = {"screen": 2, "battery": 1, "charging": 1, "home": 1, "hint": 1, "awake_hint": 1, "label": 1}
    wait_until(lambda: anns()["entities_read"] == read)
    wait_until(lambda: "iphone_sensors_off" in house.issues())
    assert house.issues().keys().isdisjoint({"no_phone", "iphone_shortcuts"})


def test_bad_options_are_told_and_can_be_replaced(house):
    house.set_clock(house.now() + 60)
    house.stop()
    change_options(house, {"people": {"ann": {"follows": "light.hall"}}})
    house.start()
    assert house.entry["state"] == "setup_error"
    assert "light.hall" in house.words_of("bad_options")["reason"]
    assert house.request("/api/diagnostics/config_entry/stored")["data"]["failure"] == "bad_options"
    with pytest.raises(AssertionError, match="is not running"):
        house.call("sleepstream.rate", person="person.ann", rating=3)

    house.configure({"people": ["person.ann"]})
    house.wait_for_entities()
    wait_until(lambda: "bad_options" not in house.issues())
    assert has_her_nights(house)


def test_a_folder_that_cannot_be_opened_is_told_and_tried_again(house):
    house.enable(False)
    house.data.rename(house.folder / "away")
    house.data.write_text("in the way")
    house.enable(True)
    assert house.entry["state"] == "setup_retry"
    assert str(house.data) in house.words_of("stopped")["reason"]

    house.data.unlink()
    (house.folder / "away").rename(house.data)
    house.wait_for_entities()
    wait_until(lambda: "stopped" not in house.issues())


def test_the_form_refuses_a_second_entry_a_damaged_folder_and_nobody(house):
    assert house.set_up()["reason"] == "single_instance_allowed"
    house.remove()
    house.data.mkdir()
    (house.data / "sleepstream.db").write_text("not a database" * 500)
    assert house.set_up()["reason"] == "unreadable_data"
    shutil.rmtree(house.data)
    assert house.set_up({"people": []})["errors"] == {"people": "tick_someone"}


def test_a_folder_from_serve_is_brought_along_and_sensors_are_switched_on(house):
    bring_folder(house)
    assert house.set_up({"people": ["person.ann"], "switch_on_sensors": True})["type"] == "create_entry"
    house.wait_for_entities()
    assert has_her_nights(house)
    nights = house.request(f"/api/calendars/calendar.ann_nights?start={iso(NOW - 9 * DAY_S)}&end={iso(NOW)}")
    assert nights
    sensors = house.pixel.send("get_config", {})["entities"]
    assert (sensors["light_sensor"], sensors["detected_activity"]) == (
        {"disabled": False},
        {"disabled": True},
    )


def test_a_full_disk_is_told_and_nothing_is_lost(house):
    house.enable(False)
    seen_inside = Path(f"/proc/{house.pid}/root{house.data}")
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "small", house.data]
    subprocess.run(["nsenter", "--mount", "--target", str(house.pid), *mount], check=True)
    shutil.copytree(house.data, seen_inside, dirs_exist_ok=True)
    house.enable(True)
    house.wait_for_entities()
    with pytest.raises(OSError, match="No space"):
        (seen_inside / "filling").write_bytes(bytes(5_000_000))

    house.skip_to(sent_at := house.now() + 60)
    house.pixel.set(is_interactive=True)
    house.becomes(ASLEEP, "unavailable")
    assert "full" in house.words_of("stopped")["reason"]
    with pytest.raises(AssertionError, match="has stopped"):
        house.export()

    (seen_inside / "filling").unlink()
    house.wait_for_entities()
    wait_until(lambda: "stopped" not in house.issues())
    assert parse_time(house.export()["last_heard"]) > sent_at - 1
    assert house.log().count("Stopped, and will keep trying") == 1
