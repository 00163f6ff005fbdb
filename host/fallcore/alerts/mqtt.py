"""Alerts as MQTT messages at QoS 1."""

import hashlib
import json
import secrets
import socket
import ssl
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from fallcore_golden.errors import FallcoreError

from ..console import note
from ..device.journal import Alert
from .channel import Channel, Refused, Unacknowledged, Undelivered, split_url

KEEPALIVE_S = 15
TIMEOUT_S = 5
NO_MATCHING_SUBSCRIBERS, RETAIN_NOT_SUPPORTED = 0x10, 0x9A
"""Reason codes of MQTT 5. The first counts there as a success."""
NEEDS_A_PERSON = ("fall", "still_down", "locked_out")
"""The kinds of alert that a carer can be asked to acknowledge."""
ACKS_KEPT_S = 86400
"""How long the broker is asked to keep acknowledgements for a monitor that is away."""


class Mqtt(Channel):
    """Publishes to PREFIX/DEVICE/KIND. The prefix is the URL's path, or `fallcore`.

    MQTT 5 is the default because under 3.1.1 a broker acknowledges even what it forbids, or
    what nobody has subscribed to. A broker that `forwards` by rules of its own needs no subscriber.

    No broker's word shows that a person has an alert. With `ack_every_s`, each of `NEEDS_A_PERSON`
    is repeated that often, until somebody publishes its id to PREFIX/DEVICE/ack.
    """

    name = "mqtt"

    def __init__(
        self,
        url: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        legacy: bool = False,
        *,
        client_id: str | None = None,
        forwards: bool = False,
        ack_every_s: float | None = None,
    ) -> None:
        parts = split_url(url, "broker", ("mqtt", "mqtts"), "FALLCORE_MQTT_PASSWORD")
        secure, username = parts.scheme == "mqtts", username or unquote(parts.username or "")
        self._address = parts.hostname or "", parts.port or (8883 if secure else 1883)
        self._prefix = parts.path.strip("/") or "fallcore"
        if "#" in url or "+" in self._prefix or self._prefix.startswith("$"):
            raise FallcoreError("the topic prefix cannot hold + or #, or start with $")
        if password and not username:
            raise FallcoreError("a broker's password needs FALLCORE_MQTT_USERNAME too")
        if client_id is not None and not (client_id.isprintable() and 0 < len(client_id) <= 128):
            raise FallcoreError("the client id must be 1 to 128 printable characters")
        self._login = (username, password) if username else None
        self._secure, self._tls, self._legacy = secure, tls, legacy
        self._client_id, self._forwards = client_id, forwards
        self._retain, self._greeted = True, False
        self._changed = threading.Condition()
        self._trouble: str | None = "the broker does not answer"
        self._in_flight: dict[str, int] = {}
        self._answers: dict[int, Any] = {}
        self._ack_every_s = ack_every_s
        self._acknowledged: deque[str] = deque(maxlen=1000)
        self._repeats: dict[str, tuple[int, float]] = {}
        """For each unacknowledged alert: how often it was sent, and when it is next due."""
        self._examiner: threading.Thread | None = None
        self._said: set[str] = set()

    def _new_client(self, client_id: str, *, keeps_session: bool = False) -> paho.Client:
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not keeps_session if self._legacy else None,  # MQTT 5 says it later
            protocol=paho.MQTTv311 if self._legacy else paho.MQTTv5,
        )
        if self._login:
            client.username_pw_set(*self._login)
        if self._secure:
            client.tls_set_context(self._tls)
        return client

    def open(self, device: str) -> None:
        self._topic = f"{self._prefix}/{quote(device, safe='')}"
        # The same after a restart, so that the broker drops the old connection and its will at
        # once. Every broker must take an id of up to 23 letters and digits.
        usual_id = f"fallcore{hashlib.sha256(self._topic.encode()).hexdigest()[:15]}"
        keeps_session = bool(self._ack_every_s)
        session: dict[str, Any] = {}
        self._client = client = self._new_client(
            self._client_id or usual_id, keeps_session=keeps_session
        )
        if keeps_session and not self._legacy:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = ACKS_KEPT_S
            session = {"clean_start": False, "properties": properties}
        self._set_will(retain=True)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.suppress_exceptions = True  # or one in a callback would end paho's thread
        client.reconnect_delay_set(1, 8)
        client.connect_async(*self._address, keepalive=KEEPALIVE_S, **session)
        client.loop_start()

    def _say(self, news: str) -> None:
        if news not in self._said:
            self._said.add(news)
            note(f"mqtt: {news}")

    def _set_will(self, retain: bool) -> None:
        """For the next connection. The other values of `status` are retained if the will is."""
        self._retain = retain
        self._client.will_set(f"{self._topic}/status", "offline", qos=1, retain=retain)

    def _publish_status(self, status: str) -> paho.MQTTMessageInfo:
        return self._client.publish(f"{self._topic}/status", status, qos=1, retain=self._retain)

    def _set_trouble(self, trouble: str | None) -> None:
        with self._changed:
            self._trouble = trouble
            self._changed.notify_all()

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._greeted = True
        if reason.value == RETAIN_NOT_SUPPORTED or not getattr(properties, "RetainAvailable", 1):
            self._set_will(retain=False)
        if reason.is_failure:
            return self._set_trouble(f"the broker refuses the connection: {reason}")
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._ack_every_s:
            client.subscribe(f"{self._topic}/ack", qos=1)
        self._publish_status("online")
        self._examiner = threading.Thread(target=self._examine, daemon=True)
        self._examiner.start()
        self._set_trouble(None)

    def _trial(self, topic: str | None) -> Any:
        """Try something on a second connection, which the broker may hang up on at no cost.

        With a `topic` it publishes there, and with none it offers a retained will. Returns the
        broker's reason code, or None if there was no answer.
        """
        client, answers = self._new_client(f"fallcore{secrets.token_hex(7)}"), []

        def connected(client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
            if topic and not reason.is_failure:
                client.publish(topic, qos=1)
            else:
                answers.append(reason)

        client.on_connect = connected
        client.on_publish = lambda client, _, mid, reason, properties: answers.append(reason)
        if not topic:  # an empty retained message leaves nothing behind
            client.will_set(f"{self._topic}/probe", qos=1, retain=True)
        deadline = time.monotonic() + TIMEOUT_S
        with suppress(OSError):
            client.connect(*self._address)
            while not answers and time.monotonic() < deadline and not client.loop(0.05):
                pass
            client.disconnect()
        return answers[0] if answers else None

    def _examine(self) -> None:
        """Find out what this broker does, and say so. No alert waits for it."""
        if self._legacy and not self._retain and self._trial(None) == "Success":
            # The hang-up had another cause. Connect again, with a will that is retained.
            with suppress(OSError, AttributeError):
                self._client.socket().shutdown(socket.SHUT_RDWR)  # type: ignore[union-attr]
            return
        if not self._retain:
            self._say("the broker retains nothing, so late subscribers will not see `status`")
        if not self._forwards:
            self._say(self._kind_of_broker())

    def _kind_of_broker(self) -> str:
        """MQTT 5 lets a broker report that a message reached nobody, and does not make it."""
        # Not even `#` matches a topic that starts with $, but some brokers forbid those.
        for start in () if self._legacy else ("$fallcore", "fallcore"):
            reason = self._trial(f"{start}-probe/{secrets.token_hex(8)}")
            if reason is not None and reason.value == NO_MATCHING_SUBSCRIBERS:
                return "this broker tells when nobody has subscribed, and such alerts are kept"
            if reason is not None and not reason.is_failure:
                doubt = "this broker answers Success even when nobody has subscribed"
                break
        else:
            doubt = "it is not known whether this broker tells when nobody has subscribed"
            if self._legacy:
                doubt = "under MQTT 3.1.1 no broker tells when nobody has subscribed"
        if self._ack_every_s:
            return f"{doubt}, so only a carer's acknowledgement shows that a fall has arrived"
        return f"{doubt}, so a fall may reach no one: add --mqtt-ack"

    def _on_subscribe(self, client: Any, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        if reasons[0].is_failure:
            self._say(f"the broker forbids reading {self._topic}/ack, so repeats will never stop")

    def _on_message(self, client: Any, _: Any, message: paho.MQTTMessage) -> None:
        """An acknowledgement is an alert's id, alone or as the `id` of a JSON object."""
        alert_id = message.payload[:4096].decode(errors="replace").strip().strip('"')
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            alert_id = str(json.loads(alert_id)["id"])
        self._acknowledged.append(alert_id)
        self.wake()

    def _on_connect_fail(self, *_: Any) -> None:
        cause = getattr(sys.exception(), "strerror", None)  # paho calls from its handler
        self._set_trouble(f"cannot connect to the broker: {cause or 'no answer'}")

    def _on_disconnect(self, *_: Any) -> None:
        if self._legacy:
            # 3.1.1 has no code for "retain not supported": such a broker just hangs up. So try
            # both ways in turn, and start from the better one after any connection that stood.
            # A hang-up may have any other cause, so `_examine` checks before it is believed.
            self._set_will(retain=self._greeted or not self._retain)
        self._greeted = False
        self._set_trouble(self._trouble or "the connection to the broker was lost")

    def _on_publish(self, client: Any, _: Any, mid: int, reason: Any, properties: Any) -> None:
        with self._changed:
            self._answers[mid] = reason
            self._changed.notify_all()

    def send(self, alert: Alert) -> None:
        if not (self._ack_every_s and alert["kind"] in NEEDS_A_PERSON):
            return self._publish(alert)
        if alert["id"] in self._acknowledged:
            self._repeats.pop(alert["id"], None)
            return note(f"mqtt: a carer has acknowledged {alert['id']}")
        count, due = self._repeats.get(alert["id"], (0, 0))
        if time.monotonic() >= due:
            self._publish(alert | {"ack_topic": f"{self._topic}/ack", "repeat": count})
            self._repeats[alert["id"]] = count + 1, (due := time.monotonic() + self._ack_every_s)
        raise Unacknowledged(due - time.monotonic())

    def _publish(self, alert: Alert) -> None:
        self._client.loop_start()  # does nothing unless paho's thread has died
        with self._changed:
            if not self._changed.wait_for(lambda: not self._trouble, TIMEOUT_S):
                raise Undelivered(self._trouble)
            if not self._in_flight:
                self._answers.clear()
        # paho itself sends an unanswered message again when it reconnects.
        if alert["id"] not in self._in_flight:
            sent = self._client.publish(f"{self._topic}/{alert['kind']}", json.dumps(alert), qos=1)
            self._in_flight[alert["id"]] = sent.mid
        mid = self._in_flight[alert["id"]]
        with self._changed:
            if not self._changed.wait_for(lambda: mid in self._answers, TIMEOUT_S):
                raise Undelivered(self._trouble or "the broker does not acknowledge")
            reason = self._answers.pop(self._in_flight.pop(alert["id"]))
        if reason.is_failure:
            raise Refused(f"the broker refuses the message: {reason}")
        if reason.value == NO_MATCHING_SUBSCRIBERS and not self._forwards:
            raise Refused(
                f"nobody has subscribed to {self._topic}/# (if the broker forwards by rule, add "
                "--mqtt-forwards)"
            )

    def close(self) -> None:
        if self._examiner:
            self._examiner.join(2 * TIMEOUT_S + 1)
        if self._client.is_connected():
            last = self._publish_status("stopped")
            with suppress(RuntimeError):  # the connection went just now
                last.wait_for_publish(1)
        self._client.disconnect()
        self._client.loop_stop()
