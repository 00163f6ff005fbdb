"""Alerts as MQTT messages at QoS 1."""

import json
import socket
import ssl
import sys
import threading
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from fallcore_golden.errors import FallcoreError

from ..device.journal import Alert
from .channel import Channel, Refused, Undelivered, split_url

KEEPALIVE_S = 15
TIMEOUT_S = 5


class Mqtt(Channel):
    """Publishes to PREFIX/DEVICE/KIND. The prefix is the URL's path, or `fallcore`.

    MQTT 5 is the default because under 3.1.1 a broker acknowledges even what it forbids.
    """

    name = "mqtt"

    def __init__(
        self,
        url: str,
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        legacy: bool = False,
    ) -> None:
        parts = split_url(url, "broker", ("mqtt", "mqtts"), "FALLCORE_MQTT_PASSWORD")
        secure, username = parts.scheme == "mqtts", username or unquote(parts.username or "")
        self._address = parts.hostname or "", parts.port or (8883 if secure else 1883)
        self._prefix = parts.path.strip("/") or "fallcore"
        if "#" in url or "+" in self._prefix or self._prefix.startswith("$"):
            raise FallcoreError("the topic prefix cannot hold + or #, or start with $")
        if password and not username:
            raise FallcoreError("a broker's password needs FALLCORE_MQTT_USERNAME too")
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2, protocol=paho.MQTTv311 if legacy else paho.MQTTv5
        )
        if username:
            self._client.username_pw_set(username, password)
        if secure:
            self._client.tls_set_context(tls)
        self._changed = threading.Condition()
        self._trouble: str | None = "the broker does not answer"
        self._in_flight: dict[str, int] = {}
        self._answers: dict[int, Any] = {}

    def open(self, device: str) -> None:
        client, self._topic = self._client, f"{self._prefix}/{quote(device, safe='')}"
        client.will_set(f"{self._topic}/status", "offline", qos=1, retain=True)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.reconnect_delay_set(1, 8)
        client.connect_async(*self._address, keepalive=KEEPALIVE_S)
        client.loop_start()

    def _set_trouble(self, trouble: str | None) -> None:
        with self._changed:
            self._trouble = trouble
            self._changed.notify_all()

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            return self._set_trouble(f"the broker refuses the connection: {reason}")
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.publish(f"{self._topic}/status", "online", qos=1, retain=True)
        self._set_trouble(None)

    def _on_connect_fail(self, *_: Any) -> None:
        cause = getattr(sys.exception(), "strerror", None)  # paho calls from its handler
        self._set_trouble(f"cannot connect to the broker: {cause or 'no answer'}")

    def _on_disconnect(self, *_: Any) -> None:
        self._set_trouble(self._trouble or "the connection to the broker was lost")

    def _on_publish(self, client: Any, _: Any, mid: int, reason: Any, properties: Any) -> None:
        with self._changed:
            self._answers[mid] = reason
            self._changed.notify_all()

    def send(self, alert: Alert) -> None:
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

    def close(self) -> None:
        if self._client.is_connected():
            last = self._client.publish(f"{self._topic}/status", "stopped", qos=1, retain=True)
            with suppress(RuntimeError):  # the connection went just now
                last.wait_for_publish(1)
        self._client.disconnect()
        self._client.loop_stop()
