"""`fallcore monitor`."""

import argparse
import signal
import threading

from fallcore_golden.errors import FallcoreError

from ..alerts.channel import Channel, Console, secret
from ..alerts.monitor import POLL_S, Monitor
from ..alerts.mqtt import Mqtt
from ..alerts.tls import tls_context
from ..alerts.webhook import Webhook
from ..console import note
from ..device.ledger import Policy
from ._device import add_device_options, chip_from, seconds, seconds_or_zero


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Secrets come from FALLCORE_MQTT_USERNAME, FALLCORE_MQTT_PASSWORD, FALLCORE_WEBHOOK_URL "
        "and FALLCORE_WEBHOOK_TOKEN, or from the file that such a variable with _FILE added names."
    )
    add = parser.add_argument
    add("--mqtt", metavar="URL", help="mqtt://HOST[:PORT][/PREFIX], or mqtts:// for TLS")
    add("--mqtt-311", action="store_true", help="for a broker that lacks MQTT 5")
    add(
        "--mqtt-client-id", metavar="ID", help="default: made from the prefix and the device's name"
    )
    add("--mqtt-forwards", action="store_true", help="the broker needs no subscriber: it has rules")
    add(
        "--mqtt-ack",
        nargs="?",
        type=seconds,
        const=60,
        metavar="S",
        help="repeat a fall this often until a carer acknowledges it; default: %(const)s",
    )
    add("--webhook", metavar="URL", help="http:// or https://")
    add("--ca-file", metavar="PEM", help="trust this authority instead of the system's")
    add("--client-cert", metavar="PEM", help="a certificate and its key, to present over TLS")
    add("--once", action="store_true", help="take what the chip has, deliver it and exit")
    add("--timeout", type=seconds, default=10, metavar="S", help="for a webhook, and for --once")
    add("--poll", type=seconds, default=POLL_S, metavar="S", help="default: %(default)s")
    add = parser.add_argument_group("what is sent").add_argument
    add(
        "--grace",
        type=seconds_or_zero,
        default=Policy.grace_s,
        metavar="S",
        help="the button can stop a fall until it is this old; default: %(default)s",
    )
    add(
        "--still-down",
        type=seconds,
        default=Policy.still_down_s,
        metavar="S",
        help="send still_down if the wearer is not up after this long; default: %(default)s",
    )
    add("--fall-risk", action="store_true", help="send each rise of Fall Risk too")
    add_device_options(parser)


def _channels(args: argparse.Namespace) -> list[Channel]:
    channels: list[Channel] = [Console(args.json)]
    webhook, tls = args.webhook or secret("FALLCORE_WEBHOOK_URL"), None
    if args.ca_file or args.client_cert:
        if not any(
            str(url).lower().startswith(("mqtts:", "https:")) for url in (args.mqtt, webhook)
        ):
            raise FallcoreError("a certificate needs an mqtts:// or https:// address")
        tls = tls_context(args.ca_file, args.client_cert)
    if args.mqtt:
        login = secret("FALLCORE_MQTT_USERNAME"), secret("FALLCORE_MQTT_PASSWORD")
        how = {"client_id": args.mqtt_client_id, "forwards": args.mqtt_forwards}
        how["ack_every_s"] = args.mqtt_ack
        channels.append(Mqtt(args.mqtt, *login, tls, args.mqtt_311, **how))
    elif args.mqtt_client_id or args.mqtt_forwards or args.mqtt_ack:
        raise FallcoreError("--mqtt-client-id, --mqtt-forwards and --mqtt-ack go with --mqtt")
    if webhook:
        channels.append(Webhook(webhook, secret("FALLCORE_WEBHOOK_TOKEN"), tls, args.timeout))
    return channels


def run(args: argparse.Namespace) -> int:
    channels, stop = _channels(args), threading.Event()
    with chip_from(args) as chip:
        monitor = Monitor(chip, channels, Policy(args.grace, args.still_down, args.fall_risk))
        if args.once:
            left = {name: count for name, count in monitor.once(args.timeout).items() if count}
            for name, count in left.items():
                unanswered = " or unacknowledged" if name == "mqtt" and args.mqtt_ack else ""
                note(f"{name}: {count} undelivered{unanswered}, kept in the outbox")
            return 1 if left else 0
        for number in (signal.SIGINT, signal.SIGTERM):
            # From a thread, for the signal may arrive while this one holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
        note(f"watching {chip.journal.name}; alerts go to {', '.join(c.name for c in channels)}")
        monitor.watch(stop, args.poll)
    return 0
