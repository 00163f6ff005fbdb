"""Alerts as HTTP POST requests."""

import http.client
import json
import ssl
from contextlib import closing

from fallcore_golden.errors import FallcoreError

from ..device.journal import Alert
from .channel import Channel, Refused, Undelivered, split_url


class Webhook(Channel):
    """Only a 2xx answer is a delivery. Redirects are not followed: they would carry the token."""

    name = "webhook"

    def __init__(
        self,
        url: str,
        token: str | None = None,
        tls: ssl.SSLContext | None = None,
        timeout_s: float = 10,
    ) -> None:
        self._url = split_url(url, "webhook", ("http", "https"), "FALLCORE_WEBHOOK_TOKEN")
        self._tls, self._timeout_s = tls, timeout_s
        self._headers = {"Content-Type": "application/json", "User-Agent": "fallcore"}
        if token:
            if not token.isascii() or not token.isprintable():
                raise FallcoreError("the webhook's token must be one line of ASCII")
            self._headers["Authorization"] = f"Bearer {token}"

    def _connection(self) -> http.client.HTTPConnection:
        host, port = self._url.hostname or "", self._url.port
        if self._url.scheme == "http":
            return http.client.HTTPConnection(host, port or 80, self._timeout_s)
        return http.client.HTTPSConnection(
            host, port or 443, timeout=self._timeout_s, context=self._tls
        )

    def send(self, alert: Alert) -> None:
        target = (self._url.path or "/") + (f"?{self._url.query}" if self._url.query else "")
        headers = self._headers | {"Idempotency-Key": alert["id"]}
        try:
            with closing(self._connection()) as connection:
                connection.request("POST", target, json.dumps(alert).encode(), headers)
                with connection.getresponse() as response:
                    status = response.status
        except (OSError, http.client.HTTPException) as error:
            raise Undelivered(getattr(error, "strerror", None) or type(error).__name__) from None
        if not 200 <= status < 300:
            raise (Undelivered if status in (429, 503) else Refused)(f"HTTP status {status}")
