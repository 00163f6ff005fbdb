"""The monitor against a real Mosquitto and an HTTP server, both on loopback."""

import getpass
import json
import multiprocessing
import random
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from paho.mqtt import client as paho

from fallcore.alerts.channel import Channel
from fallcore.alerts.monitor import Monitor
from fallcore.cli import main
from fallcore.device.chip import connect
from fallcore_golden.config import Config
from fallcore_sim import build, stimulus, tools

CONFIG = Config("paper")
PROFILE, CLIP = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
SECRET = "correct-horse-7"


def until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Broker:
    """Mosquitto, and a carer whose subscription outlasts its restarts."""

    def __init__(self, program, folder):
        self.program, self.folder, self.process, self.messages = program, folder, None, []
        self.port, self.second_port = self.free_port(), self.free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.carer = paho.Client(paho.CallbackAPIVersion.VERSION2, "carer", clean_session=False)
        self.carer.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload, m.qos))
        self.carer.reconnect_delay_set(0.1, 0.1)

    @staticmethod
    def free_port():
        with socket.create_server(("127.0.0.1", 0)) as server:
            return server.getsockname()[1]

    def listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def start(self, second_listener=""):
        (self.folder / "broker.conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\npersistence true\n"
            f"persistence_location {self.folder}/\nmax_queued_messages 0\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{second_listener}"
        )
        command = [self.program, "-c", self.folder / "broker.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        until(self.listening)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def subscribe(self):
        done = threading.Event()
        self.carer.on_subscribe = lambda *_: done.set()
        self.carer.connect("127.0.0.1", self.port)
        self.carer.subscribe("#", 1)
        self.carer.loop_start()
        assert done.wait(30)

    def payloads(self, kind):
        return [payload for topic, payload, _ in self.messages if topic.endswith(f"/{kind}")]

    def ids(self, kind):
        return {json.loads(payload)["id"] for payload in self.payloads(kind)}


@pytest.fixture
def broker(missing, tmp_path):
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    broker = Broker(program or missing("Mosquitto"), tmp_path)
    broker.start()
    broker.subscribe()
    yield broker
    broker.carer.disconnect()
    broker.carer.loop_stop()
    broker.stop()


@pytest.fixture
def hook():
    """`answer(alert)` gives the status; `taken` and `tried` hold (headers, alert)."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.tried.append((self.headers, alert))
            if (status := server.answer(alert)) == 200:
                server.taken.append((self.headers, alert))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.tried, server.taken, server.answer = [], [], lambda alert: 200
    server.url = f"http://127.0.0.1:{server.server_port}/falls"
    server.handle_error = lambda *_: None  # killed monitors hang up
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(autouse=True)
def sensor(missing, tmp_path, monkeypatch):
    """The simulated chip's pins. The journal is closed, so that a monitor can be forked."""
    if not build.can_compile():
        missing("a C++ compiler")
    monkeypatch.chdir(tmp_path)
    with connect("sim", config=CONFIG, name="ward 3/+#") as chip:
        chip.load(PROFILE, 'Zoë "Z" <b>/#')
    yield chip.transport
    chip.transport.close()


@contextmanager
def monitor(*arguments):
    """`fallcore monitor` in a process that is killed at the end."""
    process = multiprocessing.get_context("fork").Process(
        target=main, args=[["monitor", *arguments]]
    )
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def test_with_no_receiver_alerts_are_printed_once(sensor, capsys):
    sensor.play([CLIP])
    for expected in (["fall", "record"], []):
        assert main(["monitor", "--once", "--json"]) == 0
        lines = capsys.readouterr().out.splitlines()
        assert [json.loads(line)["kind"] for line in lines] == expected


def test_faults_resets_and_the_button_are_reported_and_the_profile_returns(sensor):
    seen, stop = [], threading.Event()

    class Carer(Channel):
        name = "carer"

        def send(self, alert):
            seen.append(alert["kind"])

    def expect(*kinds):
        until(lambda: len(seen) >= len(kinds))
        assert tuple(seen) == kinds
        seen.clear()

    with connect() as chip:
        thread = threading.Thread(target=Monitor(chip, [Carer()]).watch, args=[stop])
        thread.start()
        try:
            sensor.play([CLIP])
            expect("fall", "record")
            assert main(["events"]) == 2
            sensor.press()
            expect("cancelled")
            sensor.set_sensor_fault(True)
            expect("sensor_fault")
            sensor.set_sensor_fault(False)
            expect("sensor_ok")
            assert main(["load", "--threshold", "1.5"]) == 0
            sensor.reset()
            expect("reset", "unarmed", "armed")
            away = sensor.path.rename("away")
            expect("unreachable")
            away.rename(sensor.path)
            expect("reachable")
        finally:
            stop.set()
            thread.join()
        assert chip.status()["threshold_g2"] == 1.5


@pytest.mark.parametrize("options", [[], ["--mqtt-311"]])
def test_mqtt_topics_qos_and_last_will(sensor, broker, options):
    with monitor("--mqtt", broker.url, *options):
        sensor.play([CLIP])
        until(lambda: broker.ids("fall"))
    until(lambda: broker.payloads("status") == [b"online", b"offline"])
    ((topic, payload, qos),) = [message for message in broker.messages if "/fall" in message[0]]
    assert (topic, qos) == ("fallcore/ward%203%2F%2B%23/fall", 1)
    assert json.loads(payload)["patient"] == 'Zoë "Z" <b>/#'
    with monitor("--mqtt", broker.url, *options) as process:
        until(lambda: len(broker.payloads("status")) == 3)
        process.terminate()
        until(lambda: broker.payloads("status")[-1] == b"stopped")


def test_mqtt_over_tls_with_a_password(sensor, broker, tmp_path, monkeypatch, capsys):
    certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -subj /CN=broker"
    certificate += " -addext subjectAltName=IP:127.0.0.1"
    tools.run(["openssl", *certificate.split()], tmp_path, "openssl.log")
    Path("users").touch(0o600)
    for user in ("ward", "reader"):
        tools.run(["mosquitto_passwd", "-b", "users", user, SECRET], tmp_path, "passwd.log")
    Path("acl").write_text("user ward\ntopic write fallcore/#\n")
    broker.stop()
    broker.start(
        f"listener {broker.second_port} 127.0.0.1\npassword_file {tmp_path}/users\n"
        f"acl_file {tmp_path}/acl\ncertfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\n"
    )
    sensor.play([CLIP])
    monkeypatch.setattr("fallcore.alerts.mqtt.TIMEOUT_S", 0.4)
    monkeypatch.setenv("FALLCORE_MQTT_PASSWORD_FILE", "password")
    command = ["monitor", "--once", "--mqtt", f"mqtts://127.0.0.1:{broker.second_port}"]
    trust = ["--ca-file", "ca.pem"]
    for user, password, options, status in [
        ("ward", SECRET, ["--timeout", "0.6"], 1),
        ("ward", f"{SECRET}!", [*trust, "--timeout", "0.6"], 1),
        ("reader", SECRET, [*trust, "--timeout", "0.6"], 1),
        ("ward", SECRET, trust, 0),
    ]:
        assert not broker.ids("fall")
        monkeypatch.setenv("FALLCORE_MQTT_USERNAME", user)
        Path("password").write_text(f"{password}\n")
        assert main([*command, *options]) == status
    until(lambda: broker.ids("fall"))
    output = "".join(capsys.readouterr())
    assert "certificate verify failed" in output and SECRET not in output
    assert all(SECRET.encode() not in p.read_bytes() for p in Path("fallcore-data").glob("*.*"))


def test_a_webhook_is_retried_under_one_key(sensor, hook, monkeypatch, capsys):
    answers = iter([503, 302, "late"])

    def answer(alert):
        if (status := next(answers, 200) if alert["kind"] == "fall" else 200) == "late":
            time.sleep(1)
            return 500
        return status

    hook.answer = answer
    monkeypatch.setenv("FALLCORE_WEBHOOK_TOKEN", SECRET)
    monkeypatch.setenv("FALLCORE_WEBHOOK_URL", f"{hook.url}?key={SECRET}")
    sensor.play([CLIP])
    assert main(["events"]) == 0
    with monitor("--timeout", "0.3"):
        until(lambda: len(hook.taken) == 2)
    assert [alert["kind"] for _, alert in hook.taken] == ["record", "fall"]
    falls = [(h["Idempotency-Key"], a["id"]) for h, a in hook.tried if a["kind"] == "fall"]
    assert falls == [(falls[0][1],) * 2] * 4
    assert hook.taken[0][0]["Authorization"] == f"Bearer {SECRET}"

    hook.answer = lambda alert: 401
    sensor.play([CLIP])
    assert main(["monitor", "--once", "--timeout", "0.5"]) == 1
    output = "".join(capsys.readouterr())
    assert "undelivered" in output and SECRET not in output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"--mqtt mqtt://ward:{SECRET}@127.0.0.1:PORT", "FALLCORE_MQTT_PASSWORD"),
        (f"--webhook http://127.0.0.1:{SECRET}/", "must be http"),
        ("--mqtt mqtt://127.0.0.1:PORT/a/+", "cannot hold"),
        ("--mqtt mqtt://127.0.0.1:PORT --ca-file ca.pem", "needs an mqtts"),
        ("--mqtt mqtts://127.0.0.1:PORT --ca-file ca.pem", "cannot use the certificate"),
        ("--poll 0", "above zero"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(hook, capsys, options, cause):
    assert main(["monitor", "--once", *options.replace("PORT", str(hook.server_port)).split()]) == 2
    error = capsys.readouterr().err
    assert cause in error and SECRET not in error


@pytest.mark.parametrize("rounds", [10, pytest.param(120, marks=pytest.mark.slow)])
def test_no_fall_is_lost_to_kills_and_outages(sensor, broker, hook, rounds):
    rng, up, options = random.Random(0), True, ["--mqtt", broker.url, "--webhook", hook.url]
    for number in range(rounds):
        status = rng.choice([200, 200, 503])
        hook.answer = lambda alert, status=status: status
        sensor.play([CLIP])
        with monitor(*options):
            time.sleep(rng.uniform(0, 0.15))
            if rng.random() < 0.4:
                (broker.stop if up else broker.start)()
                up = not up
            time.sleep(rng.uniform(0, 0.1))
        if number % 25 == 7:  # a reset wipes unread falls, so they are read first
            assert main(["events"]) == 0
            sensor.reset()
            assert main(["load", "--threshold", "2"]) == 0
    if not up:
        broker.start()
    hook.answer = lambda alert: 200
    assert main(["monitor", "--once", "--timeout", "30", *options]) == 0
    with connect() as chip:
        ids = {fall.id for fall in chip.journal.falls()}
    assert len(ids) == rounds
    assert {h["Idempotency-Key"] for h, alert in hook.taken if alert["kind"] == "fall"} == ids
    until(lambda: broker.ids("fall") == ids)
