"""The monitor against a real Mosquitto and an HTTP server, both on loopback."""

import getpass
import io
import json
import multiprocessing
import os
import random
import re
import select
import shlex
import shutil
import signal
import socket
import socketserver
import ssl
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import ExitStack, contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from paho.mqtt import client as paho

from fallcore.alerts import courier
from fallcore.alerts.channel import Channel, Undelivered
from fallcore.alerts.monitor import Monitor
from fallcore.alerts.webhook import Webhook
from fallcore.cli import main
from fallcore.device.chip import connect
from fallcore_golden.config import Config
from fallcore_golden.formats import ONE
from fallcore_golden.support import tools
from fallcore_sim import build, stimulus, synthetic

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

    def start(self, more=""):
        (self.folder / "broker.conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\npersistence true\n"
            f"persistence_location {self.folder}/\nmax_queued_messages 0\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n{more}"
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
    """`answer(alert)` gives the status; `taken` and `tried` hold (headers, alert).

    It is a proxy too, whose every tunnel leads to itself: `tunnels` holds what was asked for.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.tried.append((self.headers, alert))
            if (status := server.answer(alert)) == 200:
                server.taken.append((self.headers, alert))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            if server.retry_after:
                self.send_header("Retry-After", server.retry_after)
            self.end_headers()

        def do_CONNECT(self):
            server.tunnels.append((self.path, self.headers["Proxy-Authorization"]))
            self.send_response(200)
            self.end_headers()
            with server.tls.wrap_socket(self.connection, server_side=True) as inner:
                Handler(inner, self.client_address, server)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.tried, server.taken, server.answer = [], [], lambda alert: 200
    server.retry_after, server.tunnels = None, []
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
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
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


class Carer(Channel):
    """Keeps what it is sent."""

    name = "carer"

    def __init__(self):
        self.alerts = []

    def send(self, alert):
        self.alerts.append(alert)

    def kinds(self):
        return [alert["kind"] for alert in self.alerts]


@contextmanager
def watching(chip, *channels):
    stop = threading.Event()
    thread = threading.Thread(target=Monitor(chip, channels).watch, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_with_no_receiver_alerts_are_printed_once(sensor, capsys):
    sensor.play([CLIP])
    for expected in (["fall", "record"], []):
        assert main(["monitor", "--once", "--json"]) == 0
        lines = capsys.readouterr().out.splitlines()
        assert [json.loads(line)["kind"] for line in lines] == expected


def test_faults_resets_and_the_button_are_reported_and_the_profile_returns(sensor):
    carer = Carer()

    def expect(*kinds):
        until(lambda: len(carer.alerts) >= len(kinds))
        assert tuple(carer.kinds()) == kinds
        carer.alerts.clear()

    with connect() as chip, watching(chip, carer):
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


@pytest.fixture
def certificates(tmp_path):
    """The server's `ca.pem` and `key.pem`, and `client.pem`. Returns a context that demands it."""
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for rest in (
        "-keyout key.pem -out ca.pem -subj /CN=server -addext subjectAltName=IP:127.0.0.1",
        "-keyout client.key -out client.crt -subj /CN=ward",
    ):
        tools.run(["openssl", *f"{new} {rest}".split()], tmp_path, "openssl.log")
    Path("client.pem").write_text(Path("client.crt").read_text() + Path("client.key").read_text())
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile="client.crt")
    context.load_cert_chain("ca.pem", "key.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    return context


def once(*options):
    """The status of `monitor --once`, with ample time."""
    return main(["monitor", "--once", "--timeout", "30", *options])


def gives_up(*options):
    return main(["monitor", "--once", "--timeout", "0.5", *options]) == 1


def test_a_fall_that_nobody_takes_is_kept(sensor, broker, capfd):
    done = threading.Event()
    broker.carer.on_unsubscribe = lambda *_: done.set()
    broker.carer.unsubscribe("#")
    assert done.wait(30)
    sensor.play([CLIP])
    assert once("--mqtt", broker.url, "--mqtt-forwards") == 0
    sensor.play([CLIP])
    assert gives_up("--mqtt", broker.url)
    assert "mqtt: 2 undelivered" in capfd.readouterr().err
    with monitor("--mqtt", broker.url):
        until(lambda: "nobody has subscribed" in capfd.readouterr().err)
        broker.carer.subscribe("#", 1)
        until(lambda: broker.ids("record"))
    assert [fall_id[-2:] for fall_id in broker.ids("fall")] == ["-2"]


@pytest.mark.parametrize("options", [[], ["--mqtt-311"]])
def test_a_strict_broker_with_no_retained_messages(sensor, broker, options):
    broker.stop()
    broker.start(
        "allow_zero_length_clientid false\nretain_available false\nlog_dest file broker.log\n"
    )
    for chosen in ([], [], ["--mqtt-client-id", "ward-3"]):
        sensor.play([CLIP])
        assert once("--mqtt", broker.url, *options, *chosen) == 0
    until(lambda: len(broker.ids("fall")) == 3)
    until(lambda: broker.payloads("status") == [b"online", b"stopped"] * 3)
    names = re.findall(r"connected from \S+ as (\S+)", Path("broker.log").read_text())
    usual = [name for name in names if re.fullmatch("[a-z0-9]{23}", name)]  # a trial's is shorter
    assert usual == usual[:1] * 2 and "ward-3" in names


@pytest.fixture
def relay(broker):
    """Stands before the broker. It can hang up on the first callers, and hide the code 0x10."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            if server.hang_ups:
                server.hang_ups -= 1
                return
            with socket.create_connection(("127.0.0.1", broker.port)) as far:
                other = {far: self.request, self.request: far}
                while data := (end := select.select(list(other), [], [])[0][0]).recv(65536):
                    if end is far and server.silent:  # a PUBACK's type, length, id and reason
                        data = re.sub(rb"(?s)(\x40[\x03\x04]..)\x10", rb"\1\0", data)
                    other[end].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.hang_ups, server.silent, server.daemon_threads = 0, False, True
        server.url = f"mqtt://127.0.0.1:{server.server_address[1]}"
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("silent", "options", "words"),
    [
        (False, [], "tells when nobody has subscribed, and such alerts are kept"),
        (True, [], "Success even when nobody has subscribed, so a fall may reach no one: add"),
        (False, ["--mqtt-311"], "no broker tells when nobody has subscribed, so a fall may"),
    ],
)
def test_the_kind_of_broker_is_found_and_said(
    sensor, broker, relay, capsys, silent, options, words
):
    relay.silent = silent
    sensor.play([CLIP])
    assert once("--mqtt", relay.url, *options) == 0
    assert words in capsys.readouterr().err
    until(lambda: b"stopped" in broker.payloads("status"))
    assert not [topic for topic, *_ in broker.messages if "probe" in topic]


@pytest.mark.parametrize("version", [[], ["--mqtt-311"]])
def test_a_fall_is_repeated_until_a_person_acknowledges_it(sensor, broker, relay, version):
    relay.silent, options = True, ["--mqtt", relay.url, "--mqtt-ack", "0.1", *version]

    def falls():
        return [json.loads(payload) for payload in broker.payloads("fall")]

    sensor.play([CLIP])
    with monitor(*options):
        until(falls)
        (fall_id,), topic = broker.ids("fall"), falls()[0]["ack_topic"]
        for wrong in (b"", b"\xff", b"[]", f"{fall_id}0"):
            broker.carer.publish(topic, wrong, 1)
        until(lambda: len(falls()) > 3 and broker.payloads("record"))
    assert [fall["repeat"] for fall in falls()[:3]] == [0, 1, 2]
    assert gives_up(*options) and broker.ids("fall") == {fall_id}
    answer = json.dumps(falls()[0]) if version else fall_id
    broker.carer.publish(topic, answer, 1).wait_for_publish(30)  # while no monitor runs
    assert once(*options) == 0


def test_a_hang_up_is_not_taken_for_a_broker_that_retains_nothing(broker, relay):
    def retained():
        count = len(broker.messages)
        broker.carer.subscribe("+/+/status", 1)  # the broker repeats what it retains
        broker.carer.publish("test/end", "", 1)
        until(lambda: any(topic == "test/end" for topic, *_ in broker.messages[count:]))
        return [text for topic, text, _ in broker.messages[count:] if topic.endswith("/status")]

    relay.hang_ups = 1
    with monitor("--mqtt", relay.url, "--mqtt-311"):
        until(lambda: broker.payloads("status").count(b"online") == 2)
        assert retained() == [b"online"]
    until(lambda: broker.payloads("status")[-1] == b"offline")
    assert set(retained()) == {b"offline"}


def test_a_restarted_monitor_is_not_called_offline_by_its_old_connection(broker):
    with monitor("--mqtt", broker.url) as hung:
        until(lambda: broker.payloads("status"))
        os.kill(hung.pid, signal.SIGSTOP)  # as after a power cut: the broker hears nothing
        shutil.copytree("fallcore-data", "again")
        with monitor("--mqtt", broker.url, "--folder", "again"):
            until(lambda: broker.payloads("status").count(b"online") == 2)
            hung.kill()
            hung.join()
            broker.carer.publish("test/status", "end", 1)
            until(lambda: b"end" in broker.payloads("status"))
            assert broker.payloads("status")[-2:] == [b"online", b"end"]


@pytest.mark.slow
def test_the_walk_through_as_written_outlasts_its_broker(missing, monkeypatch):
    page = (Path(__file__).parents[1] / "docs" / "alerts.md").read_text()
    page = page.split("\n## ")[1].replace("18830", str(Broker.free_port()))
    blocks = [textwrap.dedent(code) for code in re.findall(r"```\w+\n(.*?) *```", page, re.S)]
    manifest, train, configure, servers, play = blocks
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin")
    if not shutil.which("mosquitto_sub"):
        missing("Mosquitto and its clients")
    shutil.rmtree("fallcore-data")
    Path("patient-1.csv").write_text(manifest)
    for name, activity in {"walk": "walk", "sit": "sit", "fall": "fall_forward"}.items():
        values = synthetic.motion(activity, np.random.default_rng(0)).acceleration_g
        table = np.column_stack([np.arange(len(values)) / 256, values])
        np.savetxt(f"{name}-1.csv", table, "%.6f", ",", header="time,x,y,z", comments="")

    def start(line):
        with Path(f"{line.split()[0]}.log").open("a") as log:
            process = stack.enter_context(
                subprocess.Popen(shlex.split(line), stdout=log, stderr=log)
            )
        stack.callback(process.kill)
        return process

    def stop(*processes):
        for process in processes:
            process.terminate()
            process.wait()

    def received(kind):
        return set(
            re.findall(f'bed-1/{kind} {{"id": "(.*?)"', Path("mosquitto_sub.log").read_text())
        )

    def start_broker():
        runs = Path("mosquitto.log").read_text().count("running")
        process = start(broker_line)
        until(lambda: Path("mosquitto.log").read_text().count("running") > runs)
        return process

    broker_line, carer_line, monitor_line = servers.splitlines()
    subprocess.run(["sh", "-ec", train + configure], check=True)
    Path("mosquitto.log").touch()
    with ExitStack() as stack:
        broker, carer, _ = start_broker(), start(carer_line), start(monitor_line)
        subprocess.run(["sh", "-ec", play], check=True)
        until(lambda: received("cancelled") and received("record"))
        stop(carer, broker)
        broker = start_broker()
        assert main(["sim", "play", "fall-1.csv"]) == 0
        with connect() as chip:
            until(lambda: len(chip.journal.falls()) == 2 and not chip.journal.pending("mqtt"))
        stop(broker)  # with the fall in its queue
        start_broker(), start(carer_line)
        until(lambda: len(received("fall")) == 2)


def test_mqtt_with_a_client_certificate(sensor, broker, tmp_path, certificates):
    broker.stop()
    broker.start(
        f"listener {broker.second_port} 127.0.0.1\nrequire_certificate true\n"
        f"use_identity_as_username true\ncafile {tmp_path}/client.crt\n"
        f"certfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\n"
    )
    sensor.play([CLIP])
    options = ["--mqtt", f"mqtts://127.0.0.1:{broker.second_port}", "--ca-file", "ca.pem"]
    assert gives_up(*options)
    assert once(*options, "--client-cert", "client.pem") == 0
    until(lambda: broker.ids("fall"))


def test_an_https_webhook_checks_both_ends(sensor, hook, certificates):
    plain = hook.get_request
    hook.get_request = lambda: (certificates.wrap_socket(plain()[0], server_side=True), ("", 0))
    sensor.play([CLIP])
    url = ["--webhook", hook.url.replace("http:", "https:")]
    assert gives_up(*url, "--client-cert", "client.pem")
    assert gives_up(*url, "--ca-file", "ca.pem")
    assert not hook.tried
    assert once(*url, "--ca-file", "ca.pem", "--client-cert", "client.pem") == 0
    assert [alert["kind"] for _, alert in hook.taken] == ["fall", "record"]


def test_a_webhook_goes_through_the_proxy(sensor, hook, certificates, monkeypatch, capsys):
    hook.tls = certificates
    sensor.play([CLIP])
    with socket.socket() as closed:  # a port of ours that takes no connection
        closed.bind(("127.0.0.1", 0))
        target = f"127.0.0.1:{closed.getsockname()[1]}"
        options = f"--webhook https://{target}/ --ca-file ca.pem --client-cert client.pem".split()
        monkeypatch.setenv("HTTPS_PROXY", f"http://ward:{SECRET}@127.0.0.1:{hook.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        assert gives_up(*options) and not hook.tunnels
        monkeypatch.delenv("NO_PROXY")
        assert once(*options) == 0
    assert [(asked, login[:6]) for asked, login in hook.tunnels] == [(target, "Basic ")] * 2
    assert len(hook.taken) == 2 and SECRET not in "".join(capsys.readouterr())


def test_retry_after_is_read_in_both_forms_and_bounded(hook):
    hook.answer = lambda alert: 429
    soon, past = (formatdate(time.time() + ahead, usegmt=True) for ahead in (200, -200))
    for hook.retry_after, least, most in [
        ("7", 7, 7),
        (soon, 100, 200),
        ("9" * 400, 300, 300),
        (past, 0, 0),
        ("later", 0, 0),
    ]:
        with pytest.raises(Undelivered, match="429") as caught:
            Webhook(hook.url).send({"id": "1"})
        assert least <= caught.value.wait_s <= most


def test_a_webhook_is_left_alone_as_long_as_it_asks(sensor, hook):
    times, hook.retry_after = [], "1"
    hook.answer = lambda alert: times.append(time.monotonic()) or (200 if times[1:] else 503)
    sensor.play([CLIP, CLIP])  # each record wakes the courier
    assert once("--webhook", hook.url) == 0
    assert times[1] - times[0] >= 1


def alerts_of_once(capsys):
    assert once("--json") == 0
    return [json.loads(line)["kind"] for line in capsys.readouterr().out.splitlines()]


def test_a_damaged_profile_is_reported_and_replaced(sensor, capsys):
    words = np.frombuffer(PROFILE.image(), ">u2")[100:140].astype("<u2").tobytes()
    with sensor.pins() as bench:
        state = bytearray(bench.engine.save())
        state[state.index(words)] ^= 1
        bench.engine.restore(bytes(state))
    still = np.tile([0, ONE, 0], (3 * CONFIG.image_words, 1))  # a word is checked with each sample
    sensor.play([still])
    assert alerts_of_once(capsys) == ["profile_upset"]
    sensor.play([still])
    assert alerts_of_once(capsys) == []


def test_dropped_samples_are_reported_once(sensor, capsys):
    for expected in (["overrun"], []):
        with sensor.pins() as bench:
            clock_hz, bench.clock_hz = bench.clock_hz, 4 * CONFIG.sample_rate_hz
            bench.play(np.tile([0, ONE, 0], (200, 1)))
            bench.clock_hz = clock_hz
            bench.run(clock_hz)
        assert alerts_of_once(capsys) == expected


def test_mqtt_over_tls_with_a_password(sensor, broker, tmp_path, monkeypatch, capsys, certificates):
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


@pytest.mark.parametrize("how", ["absent", "closed", "broken pipe"])
def test_delivery_goes_on_with_no_standard_error(sensor, hook, monkeypatch, capsys, how):
    answers, (near, far) = iter([503]), os.pipe()
    hook.answer = lambda alert: next(answers, 200)
    os.close(near)
    with os.fdopen(far, "wb", buffering=0) as pipe:
        stream = io.TextIOWrapper(pipe, write_through=True)
        if how == "closed":
            stream.close()
        sensor.play([CLIP])
        monkeypatch.setattr(sys, "stderr", None if how == "absent" else stream)
        assert once("--json", "--webhook", hook.url) == 0
    assert len(hook.taken) == len([*map(json.loads, capsys.readouterr().out.splitlines())]) == 2


def test_a_record_that_cannot_be_written_stops_nothing_else(sensor, capsys):
    def alerts(status):
        assert once("--json", "--still-down", "20") == status
        return [json.loads(line)["kind"] for line in capsys.readouterr().out.splitlines()]

    Path("fallcore-data/records").touch()
    sensor.play([CLIP, np.tile(CLIP[-1], (20 * CONFIG.sample_rate_hz, 1))])
    assert alerts(2) == ["fall", "still_down", "monitor_fault"]
    words = np.frombuffer(PROFILE.image(), ">u2")[100:140].astype("<u2").tobytes()
    with sensor.pins() as bench:
        state = bytearray(bench.engine.save())
        state[state.index(words)] ^= 1
        bench.engine.restore(bytes(state))
    sensor.play([np.tile(CLIP[-1], (3 * CONFIG.image_words, 1))])
    assert alerts(2) == ["profile_upset", "monitor_fault"]
    with connect() as chip:
        assert "profile_upset" not in chip.status()["flags"]
    Path("fallcore-data/records").unlink()
    assert alerts(0) == ["record"]


def test_a_fall_goes_out_while_the_journal_cannot_be_written(sensor):
    carer = Carer()
    with connect() as chip, watching(chip, carer):
        chip.journal._run("PRAGMA query_only = ON")
        sensor.play([CLIP])
        until(lambda: {"fall", "monitor_fault"} <= set(carer.kinds()))
        chip.journal._run("PRAGMA query_only = OFF")
        until(lambda: {"record", "monitor_ok"} <= set(carer.kinds()))
        (fall,) = chip.journal.falls()
    assert [alert["id"] for alert in carer.alerts if alert["kind"] == "fall"] == [fall.id]


def test_a_bug_in_one_duty_is_outlasted_and_told(sensor, monkeypatch):
    monkeypatch.setattr("fallcore.device.ledger.Findings", None)
    carer = Carer()
    with connect() as chip, watching(chip, carer):
        sensor.play([CLIP])
        until(lambda: "monitor_fault" in carer.kinds())
        sensor.press()
        until(lambda: "cancelled" in carer.kinds())
    assert [alert["duty"] for alert in carer.alerts if "duty" in alert] == ["saving records"]


def test_a_channel_that_fails_is_retried_and_told_of_through_the_others(sensor, monkeypatch):
    class Flaky(Carer):
        name, mended = "flaky", False

        def send(self, alert):
            if not self.mended:
                raise KeyError(SECRET)
            super().send(alert)

    monkeypatch.setattr(courier, "STUCK_S", 1)
    monkeypatch.setattr(courier, "LONGEST_PAUSE_S", 0.1)
    carer, flaky = Carer(), Flaky()
    sensor.play([CLIP])
    with connect() as chip, watching(chip, carer, flaky):
        until(lambda: "delivering by flaky" in str(carer.alerts))
        flaky.mended = True
        until(lambda: "monitor_ok" in carer.kinds() and "fall" in flaky.kinds())
    assert SECRET not in str(carer.alerts)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"--mqtt mqtt://ward:{SECRET}@127.0.0.1:PORT", "FALLCORE_MQTT_PASSWORD"),
        (f"--webhook http://127.0.0.1:{SECRET}/", "must be http"),
        ("--mqtt mqtt://127.0.0.1:PORT/a/+", "cannot hold"),
        ("--mqtt mqtt://127.0.0.1:PORT --ca-file ca.pem", "needs an mqtts"),
        ("--mqtt mqtts://127.0.0.1:PORT --ca-file ca.pem", "cannot use the certificate"),
        ("--mqtt-ack", "go with --mqtt"),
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
