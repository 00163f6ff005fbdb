"""Files as loggers, serial monitors and their mishaps leave them: read rightly, or refused."""

# ruff: noqa: E501  (a file's shape reads best on one line)

import contextlib
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fallcore.recordings import ReadOptions, open_recording, summarise, text
from fallcore_golden.errors import FallcoreError

N = 400
T = np.arange(N) / 50
MS = 20 * np.arange(N)
TILT = np.clip(T - 3, 0, 1) * np.pi / 2
NOISE = np.random.default_rng(0).normal(0, 0.004, (N, 3))
G = (np.column_stack([0.05 + 0 * T, np.cos(TILT), -np.sin(TILT)]) + NOISE).round(3)
"""Standing, and then lying."""
START = datetime(2031, 3, 4, 10, 20, 56)


def rows(form, header="", start=START, time=T, values=G):
    """A line for each sample. `form` is a format string, or a function of the same names."""
    lines = [header] * bool(header)
    for n, (t, (x, y, z)) in enumerate(zip(time, values, strict=True)):
        at = start + timedelta(seconds=float(t))
        names = {"n": n, "t": t, "ms": round(1000 * t), "at": at, "f": at.microsecond // 1000}
        names |= {"x": f"{x:.3f}", "y": f"{y:.3f}", "z": f"{z:.3f}"}
        names["xyz"] = "{x},{y},{z}".format(**names)
        names["hms"] = f"{at:%H:%M:%S}.{names['f']:03}"
        lines.append(form(**names) if callable(form) else form.format(**names))
    return "\n".join(lines) + "\n"


def stamped(stamps, header="time,x,y,z"):
    return rows(lambda n, xyz, **_: f"{stamps[n]},{xyz}", header)


def objects(**more):
    return [
        {"t": t, "x": x, "y": y, "z": z} | more
        for t, (x, y, z) in zip(MS.tolist(), G.tolist(), strict=True)
    ]


def write(folder, content):
    path = folder / "log.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **options):
    return open_recording(write(folder, content), ReadOptions(**options))


def check(recording, warning=None):
    summary = summarise(recording)
    assert [warning in each for each in summary.warnings] == [True] * bool(warning)
    assert (summary.samples, summary.rate_hz) == (N, pytest.approx(50, abs=0.01))
    assert summary.duration_s == pytest.approx(T[-1], abs=1e-3)
    assert np.allclose(recording.acceleration(50)[: N - 1], G[:-1], atol=0.01)


CLEAN = rows("{t},{xyz}", "time,x,y,z")
SUMMER_ENDS = datetime(2031, 10, 26, 2, 59, 56)
PUT_BACK = T - 3600 * (T >= 4)


def zoned(summer, winter):
    def line(n, at, hms, xyz, **_):
        return f"{at:%Y-%m-%d} {hms}{summer if n < 200 else winter},{xyz}"

    return rows(line, "time,x,y,z", SUMMER_ENDS, PUT_BACK)


SERIAL = {
    "arrow": rows("{hms} -> {xyz}"),
    "arrow_tabs": rows("{hms} -> {x}\t{y}\t{z}"),
    "arrow_spaces_header": rows("{hms} -> {x} {y} {z} 0.1", "10:20:55.000 -> aX aY aZ temp"),
    "arrow_banner": "10:20:54.100 -> MPU6050 found at 0x68!\n10:20:54.100 -> \n"
    + rows("{hms} -> {ms},{xyz},0.2", "10:20:55.000 -> millis,ax,ay,az,volts"),
    "platformio": rows("{hms} > {x}, {y}, {z}"),
    "terminal": rows("[{at:%Y-%m-%d} {hms}] {x};{y};{z}"),
    "esp_idf": rows("I ({ms}) imu: ax={x} ay={y} az={z}"),
    "plotter_any_order": rows("az:{z},temp:0.2,ax:{x},ay:{y},t:{ms}"),
    "arrow_quoted": rows('"{hms} -> {x}","{y}","{z}","26.3"'),
    "arrow_bare_labels": rows("{hms} -> z,{z},x,{x},y,{y}"),
    "short_names": rows(
        "{hms} -> GyX = 0.1 | GyY = 1.0 | GyZ = 0.1 | AcX = {x} | AcY = {y} | AcZ = {z}"
    ),
    "plotter_cut": "08,az:0.003\n" + rows("t:{ms},ax:{x},ay:{y},az:{z}"),
    "stamp_and_space": rows("{hms} {xyz}"),
    "plotter_spaces": rows("{hms} -> X:{x} Y:{y} Z:{z}"),
    "labels_and_bars": rows("{hms} -> AcX = {x} | AcY = {y} | AcZ = {z} | Tmp = 0.2"),
    "units": rows("{ms} x={x}g y={y}g z={z}g"),
    "label_for_three": rows("{hms} -> Gyro: 0.1,0.9,0.3 Accel: {xyz}"),
    "tag": rows("{hms} -> ACC:{xyz}"),
    "tag_and_time": rows("DATA:{ms},{xyz}"),
    "tags_by_row": rows("{hms} -> Accel: {xyz}\n{hms} -> Gyro: 0.1,0.9,0.3"),
    "several_lines": rows(
        "{hms} -> Acceleration X: {x}, Y: {y}, Z: {z} g\n"
        "{hms} -> Rotation X: 0.1, Y: 0.9, Z: 0.3 rad/s\n{hms} -> Temperature: 25.1 degC\n{hms} -> "
    ),
    "teleplot": rows(">ms:{ms}\n>ax:{x}\n>ay:{y}\n>az:{z}"),
    "tuples": "sample rate: 50 Hz\n" + rows("({x}, {y}, {z})"),
    "bare_labels": rows("{ms} Z {z} X {x} Y {y}"),
    "labels_under_a_rate": "Accelerometer sample rate = 50.00 Hz\n" + rows("x:{x}\ty:{y}\tz:{z}"),
}
CLOCKS = {
    "ticks_100us": "# fs = 50\n" + stamped(10 * MS + 7),
    "ticks_32khz": "ODR: 50Hz\n" + stamped((T * 32768).round().astype(int)),
    "ticks_by_sample": "Sampling interval: 20 ms\n" + stamped(MS // 20 + 5, "ticks,x,y,z"),
    "ticks_under_a_title": "# 50 Hz, 8 g\n" + stamped(10 * MS),
    "filter_is_no_rate": "Low-pass frequency: 5 Hz\n" + stamped(MS),
    "minutes_iso": "Rate: 50 Hz\n" + rows("{at:%Y-%m-%d %H:%M},{xyz}", "time,x,y,z"),
    "minutes_zero_seconds": "Rate: 50 Hz\n" + rows("{at:%d.%m.%Y %H:%M}:00,{xyz}", "time,x,y,z"),
    "minutes_bare": "Rate: 50 Hz\n" + rows("{at:%H:%M},{xyz}", "time,x,y,z"),
    "minutes_from_1970": "Rate: 50 Hz\n" + stamped(1930000020 + (T + 56) // 60 * 60),
    "seconds": rows("{at:%H:%M:%S},{xyz}", "time,x,y,z", START + timedelta(seconds=0.8)),
    "wrap_32": stamped((1000 * MS - 3_000_000) % 2**32, "micros,x,y,z"),
    "wrap_signed": stamped((1000 * MS - 3_000_000) % 2**32 - 2**31),
    "wrap_16_no_header": stamped((MS - 5000) % 2**16, ""),
    "wrap_in_seconds": stamped(((1000 * MS - 3_000_000) % 2**32 / 1e6).round(6)),
    "wrap_at_midnight": stamped(((T - 2) % 86400).round(2)),
    "twelve_hours": rows("{at:%I:%M:%S}.{f:03},{xyz}", "time,x,y,z", datetime(2031, 1, 1, 12, 59, 57)),
    "am_pm": rows("{at:%m/%d/%Y %I:%M:%S}.{f:03} {at:%p},{xyz}", "time,x,y,z", datetime(2031, 12, 31, 23, 59, 57)),
    "unpadded": rows("{at.hour}:{at.minute}:{at.second}.{f:03},{xyz}", "time,x,y,z", datetime(2031, 1, 1, 9, 59, 57)),
    "unpadded_milliseconds": rows("2031-3-4 {at.hour}:{at.minute}:{at.second}:{f},{xyz}", "time,x,y,z"),
    "trimmed_zeros": rows(lambda hms, xyz, **_: f"{hms.rstrip('0').rstrip('.')},{xyz}", "time,x,y,z"),
    "zone_offset": zoned("+02:00", "+01:00"),
    "zone_region": zoned("+0200 [Europe/Paris]", "+0100 [Europe/Paris]"),
    "zone_name": zoned(" CEST", " CET"),
    "zone_gmt": zoned(" GMT-0400 (EDT)", " GMT-0500 (EST)"),
    "zone_utc": rows("{at:%Y-%m-%d}T{hms} UTC,{xyz}", "time,x,y,z"),
}  # fmt: skip
PACKETS = [
    {"Timestamp": int(MS[n]), "ArrayAcc": [dict(zip("xyz", row, strict=True)) for row in part]}
    for n in range(0, N, 8)
    for part in [(9.80665 * G[n : n + 8]).tolist()]
]
COLUMNS = {"time_ms": MS.tolist()} | dict(zip(("ax", "ay", "az"), G.T.tolist(), strict=True))
JSON = {
    "objects": json.dumps(objects(), indent=2),
    "lines": '{"device": "a"}\n' + "\n".join(map(json.dumps, objects(label="walk"))),
    "never_closed": json.dumps(objects())[:-1] + ",\n",
    "nested": rows('{{"ts":"{hms}","gyro":{{"x":1,"y":0,"z":0}},"acc":{{"z":{z},"y":{y},"x":{x}}}}}'),
    "vectors": rows('{{"time":{t},"accel":[{xyz}],"gyro":[0,1,0]}}'),
    "strings": json.dumps([{key: str(value) for key, value in o.items()} for o in objects()]),
    "arrays": json.dumps(np.column_stack([T, G]).tolist()),
    "arrays_by_line": rows("[{ms}, {xyz}]"),
    "columns": json.dumps({"data": COLUMNS}),
    "columns_by_row_number": json.dumps({k: dict(enumerate(v)) for k, v in COLUMNS.items()}),
    "times_beside_vectors": json.dumps({"timestamps": T.tolist(), "acc": G.tolist()}),
    "named_arrays": json.dumps({"columns": ["z", "t", "x", "y"], "data": np.column_stack([G[:, 2], T, G[:, :2]]).tolist()}),
    "rate_and_arrays": json.dumps({"meta": {"sampleRateHz": 50}, "samples": G.tolist()}),
    "interval_and_sensors": json.dumps({"payload": {"interval_ms": 20, "sensors": [{"name": f"acc{a}", "units": "m/s2"} for a in "XYZ"], "values": (G * 9.80665).tolist()}}),
    "a_list_for_each_sensor": json.dumps({"gyroscope": objects(x=5), "accelerometer": objects()}),
    "packets": json.dumps({"Meas": {"Acc": PACKETS}}),
    "packets_in_items": json.dumps({"data": [{"acc": packet} for packet in PACKETS]}),
    "over_a_table": '{"device": "a"}\n' + CLEAN,
}  # fmt: skip
MINUTE = datetime(2031, 3, 4, 9, 59, 56, 300_000)
MIDNIGHT = datetime(2031, 3, 4, 23, 59, 56, 300_000)


def split_clock(form, header, start=MINUTE):
    """`form` may also use the whole seconds since 1970, the microseconds and 1/32768 s."""

    def line(at, **names):
        whole = int((at - datetime(1970, 1, 1)).total_seconds())
        return form.format(
            at=at, s=whole, us=at.microsecond, ticks=round(at.microsecond * 0.032768), **names
        )

    return rows(line, header, start)


def slow_sensor(header, slow, more=",101300,21.5"):
    return rows(lambda n, t, xyz, **_: f"{t},{xyz}" + more * slow(n), header)


PIECED = {
    "nanoseconds_apart": split_clock("{s},{us}000,{xyz}", "header.stamp.sec,header.stamp.nanosec,x,y,z"),
    "microseconds_apart": split_clock("{xyz},{us},{s}", "x,y,z,tv_usec,tv_sec"),
    "milliseconds_apart": split_clock("{s},{f},{xyz}", "unix,millis,x,y,z"),
    "ticks_apart": split_clock("{s},{ticks},{xyz}", "time,sub,x,y,z"),
    "apart_with_no_header": split_clock("{s},{f},{xyz}", ""),
    "apart_from_a_written_time": split_clock("{at:%Y-%m-%d %H:%M:%S},{f},{xyz}", "time,ms,x,y,z"),
    "a_column_for_each_field": split_clock("{at:%H,%M,%S},{f},{xyz}", "hour,min,sec,ms,x,y,z", MIDNIGHT),
    "fields_with_no_header": split_clock("{at:%H,%M,%S},{f},{xyz}", ""),
    "packed_as_headed": split_clock("{at:%H%M%S}.{f:03},{xyz}", "time (hhmmss.ms),x,y,z"),
    "packed_in_parts": split_clock("{at:%Y-%m-%d_%H%M%S}_{f:03},{xyz}", "time,x,y,z"),
    "packed": split_clock("{at:%H%M%S}.{f:03},{xyz}", "time,x,y,z"),
    "packed_over_midnight": rows(lambda at, xyz, **_: f"{float(f'{at:%H%M%S.%f}')},{xyz}", "t,x,y,z", MIDNIGHT),
    "packed_with_no_point": split_clock("{at:%H%M%S}{f:03},{xyz}", ""),
    "packed_and_apart": split_clock("{at:%H%M%S},{f},{xyz}", "time,ms,x,y,z"),
    "packed_with_a_date": split_clock("{at:%Y%m%d%H%M%S}{f:03},{xyz}", "time,x,y,z", MIDNIGHT),
    "packed_as_iso": split_clock("{at:%Y%m%dT%H%M%S}.{f:03}Z,{xyz}", "time,x,y,z"),
}  # fmt: skip
RAGGED = {
    "slow_sensor": slow_sensor("t,x,y,z,P,T", lambda n: n % 10 == 0),
    "slow_sensor_in_most_rows": slow_sensor("t,x,y,z,P,T", lambda n: n % 3 > 0),
    "slow_sensor_unnamed": slow_sensor("t,x,y,z", lambda n: n % 50 == 7),
    "slow_sensor_with_no_header": slow_sensor("", lambda n: n % 10 == 3),
    "slow_sensor_once": slow_sensor("t,x,y,z,mx,my,mz,T", lambda n: n == 99, ",20,-7,41,21.5"),
}
GENEACTIV = "Device Type,GENEActiv\r\nSubject Notes," + "\0" * 200 + "\r\n" * 90
OTHERS = {
    "unnamed_among_others": GENEACTIV + rows("{at:%Y-%m-%d %H:%M:%S}:{f:03},{xyz},0,0,26.3"),
    "unnamed_in_bright_light": rows("{hms},{xyz},1000,0,26.3"),
    "padded_to_a_sector": CLEAN + "\0" * 100_000,
    "padded_lines": "".join(f"{line:\0<64}\n" for line in CLEAN.splitlines()),
    "padded_utf16": CLEAN.encode("utf-16-le") + bytes(40_000),
    "a_hole": CLEAN.replace("\n4.0,", "\0" * 512 + "4.0,"),
    "no_last_line_break": CLEAN.rstrip(),
    "marked_header": ";Title, walk\n;Headers, time,Ax,Ay,Az\n" + rows("{t},{xyz}"),
    "total_acceleration": rows(
        "TotalAcceleration,{t},{xyz}\nAccelerometer,{t},0,0,0.1\nGyroscope,{t},0,1,0",
        "sensor,t,x,y,z",
    ),
    "stated_counts": "Sensitivity: 4096 LSB/g\n" + rows("{t},{xyz}", "t,x,y,z", values=G * 4096),
    "a_flag_is_no_device": rows(lambda n, t, xyz, **_: f"{t},{n % 4},{xyz}", "t,sample id,x,y,z"),
}
SHAPES = SERIAL | CLOCKS | {f"json_{name}": each for name, each in JSON.items()} | OTHERS
SHAPES |= PIECED | RAGGED


@pytest.mark.parametrize("shape", SHAPES)
def test_every_log_reads_the_same(tmp_path, shape):
    check(read(tmp_path, SHAPES[shape]))


@pytest.mark.parametrize("shape", ["wrap_32", "am_pm", "minutes_iso", "json_lines", "json_packets"])
def test_a_log_reads_the_same_in_many_blocks(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 2000)
    check(read(tmp_path, SHAPES[shape]))


def test_a_start_and_a_rate_over_each_column_mean_counts_of_a_64th(tmp_path):
    counts = rows("{xyz}", values=(64 * G).round()).replace(".000", "")
    check(read(tmp_path, "1930000000.0, 1930000000.0, 1930000000.0\n50.0, 50.0, 50.0\n" + counts))


@pytest.mark.parametrize(
    "content",
    [
        "80,0.053,1.008,0.003\n" + stamped(MS + 123400, ""),
        "time,x,y,z\n80,0.053,1.008,0.003\n" + stamped(MS + 123400, ""),
        "980,0.053,1.008,0.003\n" + rows("{t:.3f},{xyz}", time=T + 12),
        "53,1.008,0.003,980\n" + rows("{xyz},{ms}", time=T + 1),
        "1.008,0.003,980\n" + rows("{xyz},{ms}", time=T + 1),
        "0:20:55.980,0.053,1.008,0.003\n" + rows("{hms},{xyz}"),
        "4 10:20:55.980,0.053,1.008,0.003\n" + rows("{at:%Y-%m-%d} {hms},{xyz}"),
        "55.980,0.053,1.008,0.003\n" + rows("{hms},{xyz}"),
        "53,1.008,0.003\n" + rows("{hms} -> {xyz}"),
        "10:20:55.980 -> 53,1.008,0.003\n" + rows("{hms} -> {xyz}"),
        "9120,0.053,1.008,0.003\n9140,0.053,1.008,0.003\n" + stamped(MS),
        rows("{xyz},{ms}", "x,y,z,millis", time=T + 100) + "0.05,0.07,-0.99,10",
        rows("{xyz},{ms}", "x,y,z,millis", time=T + 100) + "0.05,0.07,-0.99,10\n",
        rows("{xyz},{hms}", "x,y,z,time") + "0.05,0.07,-0.99,10:2",
        CLEAN + "8.0,0.051,0.002,-",
        CLEAN + "8.0,0.051,0.002,-0.",
        CLEAN + "8.0,0.051,0.002,-0.9" + "\0" * 99,
        SERIAL["arrow"] + "10:21:04.000 -> 0.05,0.0",
        JSON["lines"] + '\n{"t": 8000, "x": 0.0',
    ],
    ids=lambda content: "",
)
def test_a_cut_line_is_left_out(tmp_path, content):
    check(read(tmp_path, content), "left out")


@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("{at.month}/{at.day}/{at.year} {hms}", START),
        ("{at.day}/{at.month}/{at.year} {hms}", START),
        ("{at:%d.%m.%y} {hms}", datetime(2031, 12, 31, 8)),
        ("{at:%Y/%m/%d} {hms}", datetime(2032, 2, 28, 8)),
        ("{at:%d-%b-%Y} {hms}", datetime(2031, 3, 31, 8)),
        ("{at:%a %b %d %Y} {hms}", START),
        ("{at:%m/%d/%Y},{hms}", START),
    ],
)
@pytest.mark.parametrize("hours", [1, 14, 48])
def test_a_gap_of_days_is_seen_under_any_date(tmp_path, form, start, hours):
    header = "date," * ("," in form) + "time,x,y,z"
    content = rows(form + ",{xyz}", header, start, T + 3600 * hours * (T >= 4))
    summary = summarise(read(tmp_path, content))
    assert (summary.duration_s, summary.rate_hz) == pytest.approx((3600 * hours + T[-1], 50))
    assert "1 gaps" in summary.warnings[0]


def test_whole_minutes_tell_the_rate_and_a_missing_one_is_a_gap(tmp_path):
    time = np.arange(0, 320, 0.1)
    time = time[(time < 184) | (time >= 244)]
    content = rows("{at:%m/%d/%Y %H:%M},{xyz}", "t,x,y,z", time=time, values=G[[0] * len(time)])
    read_s = np.concatenate([chunk.time_s for chunk in read(tmp_path, content).chunks()])
    assert np.allclose(read_s - read_s[0], time)


def test_stamps_in_a_known_unit_win_over_a_stated_rate_with_a_warning(tmp_path):
    check(read(tmp_path, "Rate: 200 Hz\n" + stamped(MS, "millis,x,y,z")), "states 200 Hz")


def test_ragged_stamps_near_the_stated_rate_are_believed_with_a_warning(tmp_path):
    summary = summarise(read(tmp_path, "Rate: 80 Hz\n" + stamped(MS + 5 * (MS % 60 == 20))))
    assert summary.duration_s == pytest.approx(T[-1])
    assert "states 80 Hz" in summary.warnings[0]


def test_a_null_in_json_is_a_missing_cell(tmp_path):
    samples = [*G[:99].tolist(), [0.05, None, 0], *G[99:].tolist()]
    check(read(tmp_path, json.dumps({"rate": 50, "data": samples})), "1 rows with empty")


def test_a_stated_rate_wins_over_a_guessed_unit_with_a_warning(tmp_path):
    check(read(tmp_path, "Rate: 50 Hz\n" + stamped(4 * MS)), "could be in ms")


def two(form, header="", second=G[:, [1, 0, 2]], turn=1):
    """The rows of two sensors, `turn` of one and then as many of the other."""
    order = np.arange(2 * N).reshape(2, -1, turn).swapaxes(0, 1).ravel()
    time, values = np.append(T, T + 0.003)[order], np.vstack([G, second])[order]
    return rows(
        lambda n, **names: form.format(id=1 + order[n] // N, **names), header, START, time, values
    )


DEVICES = {
    "named": (two("{t},S{id},{xyz}", "time,Device name,x,y,z"), "s1"),
    "numbered_alike": (two("{t},{id},{xyz}", "time,sensor_id,x,y,z", second=G), "1"),
    "in_packets": (two("{t},{id},{xyz}", "time,ch,x,y,z", turn=10), "1"),
    "no_header": (two("A{id},{t},{xyz}", second=G), "A1"),
    "in_long_turns": (two("{t},S{id},{xyz}", "time,device,x,y,z", turn=200), "S1"),
    "on_a_monitor": (two("{hms} -> S{id},{xyz}"), "S1"),
    "labelled": (two("id:{id},t:{ms},x:{x},y:{y},z:{z}"), "1"),
    "json": (two('{{"mac":"0{id}:AB","t":{t},"x":{x},"y":{y},"z":{z}}}'), "01:ab"),
}


@pytest.mark.parametrize("shape", DEVICES)
def test_devices_that_take_turns_are_refused_until_one_is_chosen(tmp_path, shape):
    content, site = DEVICES[shape]
    with pytest.raises(FallcoreError, match=r"two devices take turns by row.*--site"):
        read(tmp_path, content)
    check(read(tmp_path, content, site=site))


def test_a_split_clock_keeps_uneven_stamps(tmp_path):
    time = np.sort(np.random.default_rng(1).uniform(0, 8, N)).round(3)
    content = rows("{at:%s},{f},{xyz}", "sec,msec,x,y,z", time=time)
    read_s = np.concatenate([chunk.time_s for chunk in read(tmp_path, content).chunks()])
    assert np.allclose(read_s - read_s[0], time - time[0], atol=1e-4)


@pytest.mark.parametrize(
    ("form", "header", "extra_s"),
    [
        ("{at:%H%M%S}.{f:03}", "time", 0),
        ("{at:%H%M%S}.{f:03}", "time (s)", 40),
        ("1{t:06.3f}", "t", 0),
    ],
)
def test_a_minute_that_ends_past_the_head_shows_a_packed_clock(tmp_path, form, header, extra_s):
    time, values = np.arange(6200) / 100, np.tile(G[0], (6200, 1))
    content = rows(f"{form},{{xyz}}", f"{header},x,y,z", START.replace(second=1), time, values)
    assert summarise(read(tmp_path, content)).duration_s == pytest.approx(61.99 + extra_s)


def in_blocks(header, names, first_rows, second_s=0):
    """Another device, lying still, and then the usual motion."""
    still = np.arange(first_rows) / 50, np.tile([1, 0, 0], (first_rows, 1))
    first = rows(f"{{t}},{names[0]},{{xyz}}", header, START, *still)
    return first + rows(f"{{t}},{names[1]},{{xyz}}", time=T + second_s)


@pytest.mark.parametrize("first_rows", [300, 3995, 4500])
@pytest.mark.parametrize(
    ("header", "names", "site", "second_s"),
    [
        ("t,source,x,y,z", ("A", "B"), "b", 0),
        ("t,tag,x,y,z", (1, 2), "2", 0),
        ("t,device,x,y,z", (7, 12), "12", 100),
        ("", ("LeftWrist", "RightThigh"), "thigh", 100),
    ],
)
def test_devices_in_blocks_are_refused_until_one_is_chosen(
    tmp_path, first_rows, header, names, site, second_s
):
    content = in_blocks(header, names, first_rows, second_s)
    with pytest.raises(FallcoreError, match=f"{names[0]}, {names[1]}.*--site") as refusal:
        summarise(read(tmp_path, content))
    assert "--rate" not in str(refusal.value)
    check(read(tmp_path, content, site=site))
    assert summarise(read(tmp_path, content, site=str(names[0]))).samples == first_rows


def test_a_label_that_changes_while_time_runs_on_is_no_device(tmp_path):
    content = in_blocks("t,activity,x,y,z", ("lying", "standing"), 300, second_s=6)
    assert summarise(read(tmp_path, content)).samples == 300 + N
    with pytest.raises(FallcoreError, match="time runs backwards"):
        summarise(read(tmp_path, content + rows("{t},standing,{xyz}")))


@pytest.mark.parametrize("swing_g", [0.8, 3])
def test_a_geneactiv_on_a_fast_wrist_is_read_by_its_list_of_sensors(tmp_path, swing_g):
    sensors = [(f"MEMS accelerometer {axis}-axis ", "g   ") for axis in "xyz"]
    sensors += [("Lux Photodiode 400nm - 1100nm ", "lux"), ("User button event marker", " ")]
    sensors += [("Linear active thermistor", "deg. C")]
    listed = "".join(
        f"Sensor type,{name}\r\nRange,-8 to 8\r\nUnits,{unit}\r\n" for name, unit in sensors
    )
    values = (np.column_stack([np.sin(9 * T), np.cos(9 * T), swing_g * np.sin(14 * T)])).round(3)
    form = "{at:%Y-%m-%d %H:%M:%S}:{f:03},{xyz},{n},0,26.3"
    recording = read(tmp_path, GENEACTIV + listed + rows(form, values=values), axes="x,y,z")
    assert np.allclose(recording.acceleration(50)[: N - 1], values[:-1], atol=1e-3)


def test_a_stated_unit_holds_while_running(tmp_path):
    values = G + np.outer(np.sin(17 * T), [2.2, 0, 0])
    recording = read(tmp_path, rows("{t},{xyz}", "t,x (g),y (g),z (g)", values=values))
    assert recording.assumed["unit"] == "g"


@pytest.mark.parametrize(
    ("zero", "scale"), [(127, 64), (512, 128), (2048, 410), (32768, 4096), ((330, 340, 350), 68)]
)
def test_counts_with_a_zero_offset(tmp_path, zero, scale):
    counts = (G * scale + zero).round()
    content = rows("{t},{xyz}", "t,x,y,z", values=counts)
    for options in ({}, {"scale": scale}, {"scale": np.linalg.norm(counts[-1])}):
        with pytest.raises(FallcoreError, match=r"zero offset.*--zero"):
            read(tmp_path, content, **options)
    check(read(tmp_path, content, zero=zero, scale=scale))


def test_an_offset_is_not_taken_for_mg_even_at_rest(tmp_path):
    with pytest.raises(FallcoreError, match="--zero"):
        read(tmp_path, rows("{t},{xyz}", values=np.tile([514, 660, 509], (N, 1))))


@pytest.mark.parametrize("direction", [(0, 0, 1), (0.577, 0.577, 0.577), (0.5, 0.707, 0.5)])
@pytest.mark.parametrize(("per_g", "options"), [(1, {}), (1000, {}), (256, {"scale": 256})])
def test_a_sensor_lying_still_is_not_refused(tmp_path, direction, per_g, options):
    content = rows("{t},{xyz}", values=np.tile(direction, (N, 1)) * per_g)
    assert summarise(read(tmp_path, content, **options)).mean_g == pytest.approx(direction)


@pytest.mark.parametrize("asleep", [slice(20, 120), slice(0, 60), slice(250, N), slice(9, 140, 7)])
def test_rows_of_zeros_are_missing_data(tmp_path, asleep):
    values = G.copy()
    values[asleep] = 0
    recording = read(tmp_path, rows("{t},{xyz}", "t,x,y,z", values=values))
    assert np.allclose(recording.acceleration(50), G, atol=0.03)
    assert "rows of 0,0,0 are missing data" in summarise(recording).warnings[0]


def test_rows_of_zeros_may_have_no_time_either(tmp_path):
    check(read(tmp_path, CLEAN.replace("\n4.0,", "\n0,0,0,0" * 9 + "\n4.0,")), "0,0,0")


def test_a_logger_may_sleep_through_the_head_of_its_file(tmp_path):
    recording = read(tmp_path, "x,y,z\n" + "0,0,0\n" * 5000 + rows("{xyz}"), rate=50)
    assert np.allclose(recording.acceleration(50)[5000:], G)


def test_zeros_that_end_in_a_blow_are_free_fall(tmp_path):
    values = G.copy()
    values[100:115], values[115:118] = 0, [0, 3, 0]
    recording = read(tmp_path, rows("{t},{xyz}", "t,x,y,z", values=values))
    assert np.allclose(recording.acceleration(50), values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (two("{t},{xyz}", "t,x,y,z"), "two sensors seem to take turns"),
        (rows("{hms} -> {xyz},0.21"), r"4 could be \(2, 3, 4, 5\): give --columns"),
        (rows("{t},{xyz},0.01,0.02,0.01"), "--columns"),
        (rows("{at:%m/%d/%Y %H:%M},{xyz}", "time,x,y,z"), "cut to the minute.*--rate"),
        (rows("{at:%H:%M},{xyz}", "time,x,y,z"), "cut to the minute.*--rate"),
        (rows("{hms},{xyz}", "t,x,y,z").replace(",-1.", ",~1."), "'~1.0.*is not a number"),
        (
            rows(lambda n, t, xyz, **_: f"{t},{'21.5,' * (n % 9 == 0)}{xyz}"),
            "more cells.*put them last",
        ),
        (rows("{f},{xyz}", "ms,x,y,z", time=T / 2), "backwards|does not rise"),
        (zoned("", ""), "backwards by an hour.*clock change"),
        (stamped(MS % 5000 + 300), "backwards.*restarted, wrapped"),
        (stamped(T[::-1]), "newest to oldest: sort"),
        (rows("{t},0,0,0", "t,x,y,z"), "every row is 0,0,0"),
        ('{"name": "a", "sizes": [1, 2]}', "no list of samples"),
        (json.dumps({"data": objects()})[:-99], "cut short at line 1"),
        ("[" * 99_999, "nested too deeply"),
        (b"MD\xfc\x03" + bytes(2000), "Axivity .cwa"),
        ("Device Identity\nDevice Type:GENEActiv\n\nRecorded Data\n0C4FFD", "GENEActiv .bin"),
        (b"SQLite format 3\0" + bytes(2000), "SQLite"),
        ((G * 256).astype("<i2").tobytes(), "binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_refusal_names_the_cause(tmp_path, content, cause):
    with pytest.raises(FallcoreError, match=f"log.txt: .*{cause}") as refusal:
        summarise(read(tmp_path, content))
    assert "sort" not in str(refusal.value).partition("log.txt")[2] or "sort" in cause


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck)
)
@given(
    st.sampled_from(sorted(SHAPES)),
    st.integers(0, 400),
    st.integers(0, 30),
    st.text('019.,;e-"\n:x=>[]{} \0', max_size=8),
)
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path, shape, at, length, patch):
    whole = write(tmp_path, SHAPES[shape]).read_bytes()[:1500]
    with contextlib.suppress(FallcoreError):
        summary = summarise(read(tmp_path, whole[:at] + patch.encode() + whole[at + length :]))
        assert np.isfinite([summary.rate_hz, *summary.mean_g]).all()


def test_a_loggers_own_archive_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.gt3x", "w") as archive:
        archive.writestr("log.bin", bytes(range(256)))
        archive.writestr("info.txt", "Sample Rate: 30")
    with pytest.raises(FallcoreError, match=r"binary ActiGraph \.gt3x.*raw CSV"):
        open_recording(tmp_path / "a.gt3x")
