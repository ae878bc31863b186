"""Stations on pipes, with NumPy for the air."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import MAROLA
from stations import IQ, SSB, Air, Station, flat, poor

SEND = "send data --callsign n0call --peer N0CALL-2 --out a"
STATION = "station --callsign N0CALL-2 --out b"


@pytest.fixture
def start(tmp_path):
    started = []

    def start(arguments, wire=IQ):
        started.append(Station(MAROLA, arguments, wire, tmp_path))
        return started[-1]

    yield start
    for station in started:
        station.process.kill()


def data(path, size):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return path.read_bytes()


def saved(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(path): (folder / path).read_bytes() for path in files if path.parts[0] != ".marola"}


def joined(*stations, snr_db=12, doppler_hz=0):
    paths = [flat(snr_db, doppler_hz, seed) for seed in range(len(stations))]
    return Air(list(stations), paths, 0.01)


@pytest.mark.parametrize("wire", [IQ, SSB])
def test_a_station_writes_10_ms_of_zeros_and_then_a_sample_for_each_that_it_reads(start, wire):
    station, total = start(STATION, wire), 0
    assert len(station.lead) == wire.sample_rate // 100 and not station.lead.any()
    for count in [1, 2, 7, 1000, 1, 3333]:
        station.write(np.random.default_rng(count).normal(0, 0.1, count))
        assert not station.read(count).any() and not station.has_ended
        total += count
    # The start of a sample is no sample.
    assert station.process.communicate(b"ab")[0] == b"" and station.process.returncode == 0


def test_items_cross_both_ways_in_fading_though_each_station_hears_itself(start, tmp_path):
    there, back = data(tmp_path / "data", 60_000), data(tmp_path / "reply", 30_000)
    stations = start(SEND), start(f"{STATION} reply --peer n0call")
    air = joined(*stations, snr_db=8, doppler_hz=5)
    air.gains += 10 * np.eye(2)
    air.run(30)
    sent, answered = (station.report()["link"] for station in stations)
    assert saved(tmp_path / "b") == {"data": there} and saved(tmp_path / "a") == {"reply": back}
    assert (sent["peer"], answered["peer"], sent["bytes"]) == ("N0CALL-2", "N0CALL", 90_000)
    assert sent["goodput_bps"] == pytest.approx(720_000 / sent["seconds"], rel=1e-3)
    assert sent["seconds"] < air.seconds and 0.7 < sent["bits_per_symbol"] < 2.4


def test_two_that_call_each_other_at_once_both_deliver(start, tmp_path):
    content = data(tmp_path / "data", 5000)
    stations = start(SEND), start("send data --callsign N0CALL-2 --peer N0CALL --out b")
    joined(*stations).run(30)
    assert [station.report()["link"]["confirmed"] for station in stations] == [1, 1]
    assert saved(tmp_path / "a") == saved(tmp_path / "b") == {"data": content}


@pytest.mark.parametrize("victim", [0, 1])
def test_after_a_kill_a_folder_goes_on_from_what_had_arrived(start, tmp_path, victim):
    sizes = {"data/a": 20_000, "data/inner/b": 400_000, "data/inner/c": 0, "data/z": 9}
    contents = {name: data(tmp_path / name, size) for name, size in sizes.items()}
    air = joined(start(SEND), start(STATION))
    while sum(path.stat().st_size for path in tmp_path.glob("b/.marola/parts/*")) < 150_000:
        air.run(0.01)
    air.stations[victim].process.kill()
    air.stations[victim], killed_at = start([SEND, STATION][victim]), air.seconds
    air.run(30)
    link = air.stations[0].report()["link"]
    assert saved(tmp_path / "b") == contents and not list(tmp_path.glob("b/.marola/parts/*"))
    assert link["resumed_bytes"] >= 150_000 and air.seconds - killed_at < 8
    assert link["bytes"] == sum(sizes.values()) - (link["resumed_bytes"] if victim == 0 else 0)


def test_an_item_is_saved_once_unless_it_has_been_deleted(start, tmp_path):
    content = data(tmp_path / "data", 3000)
    for is_deleted, resumed in [(False, 0), (False, 3000), (True, 0)]:
        if is_deleted:
            (tmp_path / "b/data").unlink()
        air = joined(start(SEND), start(STATION))
        air.run(10)
        assert air.stations[0].report()["link"]["resumed_bytes"] == resumed
        assert saved(tmp_path / "b") == {"data": content}


def test_a_folder_sent_again_gains_what_is_new_and_another_of_its_name_stays_apart(start, tmp_path):
    expected = {}
    for source, size, name, resumed in [
        ("data/a", 900, "data/a", 0),
        ("data/b", 800, "data/b", 900),
        ("other/data/a", 700, "data-2/a", 0),
    ]:
        expected[name] = data(tmp_path / source, size)
        air = joined(start(SEND.replace("data", source[:-2])), start(STATION))
        air.run(10)
        assert air.stations[0].report()["link"]["resumed_bytes"] == resumed
        assert saved(tmp_path / "b") == expected


def test_both_ends_say_what_is_left_when_a_stalled_pipe_is_interrupted(start, tmp_path):
    data(tmp_path / "data", 2_000_000)
    air = joined(start(SEND), start(STATION))
    air.run(1.5)
    air.stations[0].process.send_signal(signal.SIGINT)
    air.stations[0].process.wait()
    status, said = air.stations[0].end()
    assert status == 1 and "not delivered: data; interrupted" in said
    assert "data is incomplete" in air.stations[1].report()["missing"][0]


def test_what_cannot_be_saved_is_not_confirmed_and_the_station_goes_on(start, tmp_path):
    data(tmp_path / "data", 3000)
    air = joined(start(SEND), start(STATION))
    (tmp_path / "b/.marola").write_text("in the way")
    air.run(10)
    status, said = air.stations[0].end()
    assert status == 1 and "the peer cannot save it" in said and not air.stations[1].has_ended


def test_a_one_way_path_ends_in_status_1_at_the_timeout(start, tmp_path):
    data(tmp_path / "data", 100)
    air = joined(start(f"{SEND} --timeout 3"), start(STATION))
    air.gains[0] = 0
    air.run(10)
    status, said = air.stations[0].end()
    assert status == 1 and "has not answered" in said and 3 < air.seconds < 4


def test_a_third_caller_is_told_that_the_station_is_busy(start, tmp_path):
    content = data(tmp_path / "data", 600_000)
    air = joined(start(SEND), start(STATION))
    air.run(0.7)
    third = start("send --text hello --callsign THIRD --peer N0CALL-2 --out c")
    crowded = joined(*air.stations, third)
    # It hears only the station, and is much the stronger there.
    crowded.on_air[:2], crowded.gains = air.on_air, np.array([[0, 1, 0], [1, 0, 4], [0, 1, 0]])
    crowded.run(60)
    assert air.stations[0].end()[0] == 0 and saved(tmp_path / "b")["data"] == content
    assert "N0CALL-2 is busy" in third.end()[1]


def test_it_listens_before_it_talks_but_not_to_a_mere_carrier(start, tmp_path):
    data(tmp_path / "data", 100)
    noise, times = flat(20, 0, 1), np.arange(5000)
    voice = np.random.default_rng(1).normal(size=(400, 2500, 2)) @ [0.2, 0.2j]
    for other, quiet_steps in [
        (
            lambda step: np.fft.ifft(
                np.fft.fft(voice[step])[np.r_[0:1250, [0] * 2500, 1250:2500]]
                * (abs(np.fft.fftfreq(5000)) < 0.25)
            ),
            range(200, 260),
        ),
        (lambda step: np.exp(2j * np.pi * 0.1 * times), range(60)),
    ]:
        station = start(SEND)
        for step in range(400):
            station.write(noise(other(step) * (step < 200)))
            if station.read(5000).any():
                break
        assert step in quiet_steps


def test_it_identifies_at_the_end_even_when_interrupted_and_rx_shows_that(start, tmp_path):
    data(tmp_path / "data", 2_000_000)
    air = joined(start(SEND), start(STATION))
    air.run(1.5)
    air.stations[0].process.send_signal(signal.SIGINT)
    time.sleep(0.2)
    last = []
    while not air.stations[0].has_ended:
        last.append(air.advance()[0])
    assert air.stations[0].end()[0] == 1 and air.seconds < 1.7
    np.concatenate(last).tofile(tmp_path / "last.cf32")
    command = f"rx --from last.cf32 {IQ.flags} --json".split()
    heard = subprocess.run([MAROLA, *command], cwd=tmp_path, capture_output=True, check=False)
    assert json.loads(heard.stdout)["callsigns"] == ["N0CALL"]


def test_a_station_saves_a_broadcast_and_does_not_answer_it(start, tmp_path):
    content = data(tmp_path / "data", 9000)
    command = f"tx data --to - --callsign OTHER {IQ.flags}".split()
    sent = np.frombuffer(subprocess.check_output([MAROLA, *command], cwd=tmp_path), "<c8")
    station, noise = start(STATION), flat(6, 0, 1)
    for piece in np.array_split(np.pad(sent, 50_000), 100):
        station.write(noise(piece))
        assert not station.read(len(piece)).any()
    assert station.report()["callsigns"] == ["OTHER"] and saved(tmp_path / "b") == {"data": content}


def test_sound_crosses_a_poor_path_whose_transmitters_swallow_their_first_half_second(
    start, tmp_path
):
    def slow_relay(path):
        keyed = 0

        def change(samples):
            nonlocal keyed
            keyed = keyed + len(samples) if samples.any() else 0
            return path(samples * (keyed > 4000))

        return change

    content = data(tmp_path / "data", 3000)
    air = Air(
        [start(SEND, SSB), start(STATION, SSB)],
        [slow_relay(poor(10, seed)) for seed in (1, 2)],
        0.05,
    )
    air.run(300)
    assert air.stations[0].report()["link"]["seconds"] < 100
    assert saved(tmp_path / "b") == {"data": content}
