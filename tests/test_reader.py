"""The general reader, on files written here in each shape."""

import contextlib
import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fallcore.recordings import ReadOptions, Recording, Series, open_recording, summarise, text
from fallcore_golden.errors import FallcoreError

T = np.arange(300) / 100
G = np.column_stack([0.1 + 0.05 * np.sin(9 * T), 0.95 + 0.1 * np.cos(7 * T), -0.2 + 0 * T]).round(4)


def table(header, *columns):
    rows = (
        ",".join(map(str, row))
        for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True)
    )
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


CLEAN = table("time (s),x (g),y (g),z (g)", T, *G.T)
CLOCK = [
    f"{(86399 + int(t)) % 86400 // 3600:02}:{(86399 + int(t)) % 3600 // 60:02}:{(59 + t) % 60:06.3f}"
    for t in T
]
SHAPES = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16_tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal_comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted_decimal_comma": "\n".join('"' + row.replace(",", '";"') + '"' for row in CLEAN.splitlines()).replace(".", ",").replace(";", ","),
    "title_and_blank_rows": "My walk, day 2\n\n" + CLEAN.upper().replace("\n", "\r\n\r\n"),
    "old_mac": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", "   "),
    "no_header": table("", T + 1.7e9, *G.T),
    "units_row": table("t,ax,ay,az\nms,m/s2,m/s2,m/s2", T * 1000, *G.T * 9.80665),
    "code_page": table("Zeit,X [m/s²],Y [m/s²],Z [m/s²]", T, *G.T * 9.80665).encode("cp1252"),
    "any_order_mg": table("accZ_mg,gyroX,gyroY,gyroZ,accX_mg,accY_mg,timestamp", G[:, 2] * 1000, *G.T, *G.T[:2] * 1000, (T * 1e9 + 1.7e18).astype(int)),
    "iso_time": table("date,xacc,yacc,zacc", [f"2024-03-01T10:00:{t:06.3f}Z" for t in T], *G.T),
    "midnight": table("time,x,y,z", [f"01/02/2024 {c}" for c in CLOCK], *G.T),
    "rate_in_title": "Sample rate: 100 Hz\n" + table("x,y,z", *G.T),
    "gravity_apart": table("t,gravity.x,gravity.y,gravity.z,userAcceleration.x,userAcceleration.y,userAcceleration.z", T, 0 * T, 0 * T + 1, 0 * T, *(G - [0, 1, 0]).T),
    "sensors_by_row": table("t,sensor,x,y,z", T.repeat(2), ["ACC", "GYRO"] * 300, *(G.repeat(2, 0) * np.tile([[1], [7]], (300, 1))).T),
    "total_row": table("n,t,x,y,z", 0 * T, T, *G.T) + "Total,448.5,30,285,-60\n",
    "gzip": gzip.compress(CLEAN.encode()),
}  # fmt: skip


def write(folder, content):
    path = folder / "recording.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def check(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    summary = summarise(recording)
    assert (summary.samples, summary.warnings) == (300, [])
    assert summary.duration_s == pytest.approx(2.99, abs=1e-4)
    assert summary.mean_g == pytest.approx(G.mean(axis=0), abs=1e-6)
    assert np.allclose(recording.acceleration(100)[:299], G[:299], atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_reads_the_same(tmp_path, shape):
    check(write(tmp_path, SHAPES[shape]))


def test_archives_and_workbooks(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("Metadata.csv", "Gyroscope.csv", "Linear Accelerometer.csv"):
            archive.writestr(name, "nothing")
        archive.writestr("Accelerometer.csv", CLEAN)
    check(tmp_path / "a.zip")
    book = openpyxl.Workbook()
    for row in [["A title"], [], ["time", "x", "y", "z"], *np.column_stack([T, G]).tolist()]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(tmp_path / "a.xlsx")


def test_flags_override_each_guess(tmp_path):
    path = write(tmp_path, table("n,a,b,c,d", np.arange(300), T * T, *(G * 16384).T[::-1]))
    check(path, columns="d,c,3", scale=16384, rate=100)
    turned = open_recording(write(tmp_path, CLEAN), ReadOptions(axes="y,-x,z")).acceleration(100)
    assert np.allclose(turned, G[:, [1, 0, 2]] * [1, -1, 1])


def test_a_sensor_with_x_down_is_turned_upright_with_a_warning(tmp_path):
    recording = open_recording(write(tmp_path, table("t,x,y,z", T, -G[:, 1], G[:, 0], G[:, 2])))
    assert np.allclose(recording.acceleration(100), G)
    assert "--axes" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no table"),
        (b"\x89PNG\0\0\x01" * 9, "not text"),
        (table("x,y,z", *G.T), "--rate"),
        (table("time,x,y,z", np.arange(300), *G.T), "--time-unit"),
        (table("epoch (ms),x,y,z", T + 1.7e9, *G.T), "--time-unit"),
        (table("t,x,y,z", T, *(G * 16384).T), "--scale"),
        (table("t,x,y,z", T, *(G * 1060).T), "--scale"),
        (table("t,x (g),y (g),z (g)", T, *(G * 9.8).T), "--unit"),
        (table("t,x,y,z", T, *((G - G.mean(0)) * 12).T), "gravity has been removed"),
        (table("t,gyro x,gyro y,gyro z", T, *G.T), "no acceleration"),
        (table("t,hip x,hip y,hip z,arm x,arm y,arm z", T, *G.T, *G.T), "--site or --columns"),
        (table("t,x,y,z", T % 2, *G.T), "backwards"),
        (CLEAN + "3.0,1.012.598,1,0\n", "line 302: '1.012.598'"),
        (CLEAN + "3,0,0,1,0,9,0,2\n", "line 302 has more cells"),
        (CLEAN + "999999,0,1,0\n", "7 days"),
        (gzip.compress(CLEAN.encode())[:-300], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_unclear_or_wrong_is_named(tmp_path, content, cause):
    with pytest.raises(FallcoreError, match=f"recording.csv: .*{cause}"):
        summarise(open_recording(write(tmp_path, content)))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(FallcoreError, match="8 GB"):
        open_recording(tmp_path / "huge.csv")


def test_a_stream_that_unpacks_past_the_limit_is_refused_at_its_start(tmp_path):
    megabytes = gzip.compress(b"0,1,0\n" * 2_000_000)
    with pytest.raises(FallcoreError, match="8 GB"):
        open_recording(write(tmp_path, megabytes * 3000), ReadOptions(rate=100))


def test_warnings_of_clipping_gaps_and_a_low_rate(tmp_path):
    values = G.copy()
    values[100:104, 2] = 2
    path = write(tmp_path, table("t,x,y,z", 8 * T + 3 * (T > 1), *values.T) + "99,,,\n")
    warnings = " ".join(summarise(open_recording(path)).warnings)
    assert all(word in warnings for word in ("clipped at ±2", "1 gaps", "too slow", "left out"))


@pytest.mark.parametrize("stamps", ["jitter", "bursts", "seconds", "gap"])
@pytest.mark.parametrize("rate", [100, 1000])
def test_resampling_recovers_the_signal_in_any_chunks(stamps, rate):
    true = np.arange(20 * rate) / rate
    if stamps == "jitter":
        true[1:] += np.random.default_rng(0).uniform(-0.3, 0.3, len(true) - 1) / rate
    if stamps == "gap":
        true = true[(true < 8.1) | (true > 9)]
    time = {"bursts": (true + 1e-9) // 0.08 * 0.08, "seconds": true // 1}.get(stamps, true)
    values = np.sin(5 * true)[:, None] * np.ones(3)
    chunks = [Series(time[part], values[part]) for part in np.array_split(np.arange(len(time)), 3)]
    result = Recording("", lambda: iter(chunks)).acceleration(256)
    assert np.allclose(result, Recording.of("", Series(time, values)).acceleration(256), atol=0.02)
    at = np.arange(len(result)) / 256
    kept = (at > 0.1) & (at < 19) & ((at < 8) | (at > 9.1))
    assert np.abs(result[kept, 0] - np.sin(5 * at[kept])).max() < 0.01


def test_it_filters_before_it_decimates():
    time = np.arange(4000) / 1000
    tone = np.sin(2 * np.pi * 250 * time)[:, None] * np.ones(3)
    assert np.abs(Recording.of("", Series(time, tone)).acceleration(256)[20:-20]).max() < 0.02


@settings(
    derandomize=True, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck)
)
@given(st.sampled_from(sorted(SHAPES)), st.integers(0, 300), st.integers(0, 30), st.binary(max_size=12) | st.text('019.,;e-"\n:x', max_size=8).map(str.encode))  # fmt: skip
def test_any_damage_gives_a_result_or_a_clear_error(tmp_path, shape, at, length, patch):
    data = write(tmp_path, SHAPES[shape]).read_bytes()[:900]
    with contextlib.suppress(FallcoreError):
        summary = summarise(
            open_recording(write(tmp_path, data[:at] + patch + data[at + length :]))
        )
        assert np.isfinite([summary.rate_hz, *summary.mean_g]).all()


@pytest.mark.parametrize(
    ("name", "rows", "seconds", "mean"),
    [
        ("phyphox/Accelerometer.csv", 5999, 59.95, (0.048, -1.009, -0.095)),
        ("sensor_logger.zip", 227, 4.51, (-0.015, 0.832, 0.134)),
        ("physics_toolbox.csv", 1940, 44.10, (0.295, -0.117, 0.500)),
        ("metawear.csv", 424, 33.84, (0.788, -0.272, 0.214)),
        ("axivity_ax3.csv", 210, 2.11, (0.826, -0.340, -0.545)),
        ("ios_semicolons.csv", 1233, 49.16, (-0.499, 0.826, -0.090)),
        ("mpu6050_counts.txt", 75, 0.74, (0.559, -0.020, 0.854)),
        ("sfu_workbook.xlsx", 1921, 15.00, (-0.785, -0.102, -0.442)),
        ("sisfall/SA01/F01_SA01_R01.txt", 3000, 15.00, (-0.278, -0.277, -0.537)),
    ],
)
def test_real_exports(data_dir, name, rows, seconds, mean):
    options = ReadOptions(rate=100, scale=16384) if "counts" in name else ReadOptions()
    summary = summarise(open_recording(data_dir / "exports" / name, options))
    assert summary.samples == rows
    assert summary.duration_s == pytest.approx(seconds, abs=0.011)
    assert summary.mean_g == pytest.approx(mean, abs=0.001)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("phyphox/Linear Accelerometer.csv", "gravity has been removed"),
        ("actigraph_epochs.csv", "activity counts"),
        ("mpu6050_counts.txt", "--rate.*--scale"),
    ],
)
def test_real_exports_that_are_refused(data_dir, name, cause):
    with pytest.raises(FallcoreError, match=cause):
        open_recording(data_dir / "exports" / name)


@pytest.mark.parametrize(
    ("names", "unit", "scale"),
    [
        ("gyroX (rad/s),gyroY (rad/s),gyroZ (rad/s),magX,magY,magZ", None, 1),
        ("wx [deg/s],wy [deg/s],wz [deg/s],Bx,By,Bz", None, np.pi / 180),
        ("gx,gy,gz,mx,my,mz", "deg/s", np.pi / 180),
        ("gx,gy,gz,mx,my,mz", None, None),
    ],
)
def test_a_gyroscope_and_a_magnetometer_are_read_when_asked_for(tmp_path, names, unit, scale):
    rows = "".join(f"{n / 100},0,1,0,{n},2,3,40,50,60\n" for n in range(200))
    (tmp_path / "imu.csv").write_text(f"time,ax,ay,az,{names}\n{rows}")
    recording = open_recording(tmp_path / "imu.csv", ReadOptions(gyro_unit=unit))
    assert np.allclose(recording.acceleration(50), [0, 1, 0])
    assert np.allclose(recording.sensor("magnetometer").values, [40, 50, 60])
    if scale is None:
        with pytest.raises(FallcoreError, match=r"imu\.csv.*--gyro-unit"):
            recording.sensor("gyroscope")
        return
    turning = recording.sensor("gyroscope")
    assert turning.time_s[7] == 0.07 and np.allclose(turning.values[7] / scale, [7, 2, 3])
