"""Runs a stand-in for BlueZ, and passes the first module's bytes to and from the test that started it.

The argument is JSON: the adapter's `state`, and the `modules`. Lines on standard input are `notify HEX SIZE...` and
`drop`. Lines on standard output are `bus ADDRESS`, `write HEX`, `request HEX` for a write with response, `connected`
and `free`. It ends with its input.
"""

import json
import sys
import threading
import time
from typing import Any

import fake_bluez
from fake_bluez import Characteristic, FakeBluez, Peripheral, Service

SERVICES = {
    "jk": fake_bluez.JK,
    "jk-two": fake_bluez.JK_TWO_FFE1,
    "ff00": fake_bluez.SEPLOS,
    "fff0": Service("fff0", [Characteristic("fff1", ["notify"]), Characteristic("fff2", ["write-without-response"])]),
    "nordic": fake_bluez.NORDIC_UART,
    "hm10": fake_bluez.HM10,
    "heart-rate": Service("180d", [Characteristic("2a37", ["notify"])]),
}


def say(line: str) -> None:
    sys.stdout.write(f"{line}\n")
    sys.stdout.flush()


def pass_on(module: Peripheral, data: bytes) -> None:
    say(f"{'request' if module.writes[-1].with_response else 'write'} {data.hex()}")


def peripheral(module: dict[str, Any]) -> Peripheral:
    return Peripheral(
        module["address"],
        module["name"],
        [SERVICES[module["service"]]],
        manufacturer_data={module["company"]: b"\x88\xa0"} if "company" in module else {},
        mtu=module.get("mtu", 247),
        passkey=module.get("passkey"),
        available=module.get("available", True),
    )


def report_connections(module: Peripheral) -> None:
    was_connected = False
    while True:
        if module.connected != was_connected:
            was_connected = not was_connected
            say("connected" if was_connected else "free")
        time.sleep(0.01)


def main() -> None:
    setup = json.loads(sys.argv[1])
    modules = [peripheral(module) for module in setup["modules"]]
    first = modules[0]
    first.on_write = pass_on
    with FakeBluez(modules, state=setup["state"]) as variables:
        say(f"bus {variables['DBUS_SYSTEM_BUS_ADDRESS']}")
        threading.Thread(target=report_connections, args=[first], daemon=True).start()
        for line in sys.stdin:
            match line.split():
                case ["notify", data, *sizes]:
                    first.notify(bytes.fromhex(data), [int(size) for size in sizes] or None)
                case ["drop"]:
                    first.drop()


if __name__ == "__main__":
    main()
