"""Reads a pack with python-pylontech, and prints what it finds under the keys of `bmsctl status`."""

import contextlib
import json
import sys

from pylontech import Pylontech  # type: ignore[import-untyped]

FIRST_PACK = 2


def thousandths(value: float) -> int:
    return round(value * 1000)


def read(port: str) -> dict[str, object]:
    battery = Pylontech(serial_port=port, baudrate=9600)
    values = battery.get_values_single(FIRST_PACK)
    limits = battery.get_management_info(FIRST_PACK)
    return {
        "cell_mv": [thousandths(cell) for cell in values.CellVoltages],
        "temperatures_c": list(values.GroupedCellsTemperatures),
        "pack_mv": thousandths(values.Voltage),
        "current_ma": thousandths(values.Current),
        "remaining_mah": thousandths(values.RemainingCapacity),
        "full_mah": thousandths(values.TotalCapacity),
        "cycles": values.CycleNumber,
        "charge_mv": thousandths(limits.ChargeVoltageLimit),
        "charge_ma": thousandths(limits.ChargeCurrentLimit),
        "discharge_ma": thousandths(limits.DischargeCurrentLimit),
    }


if __name__ == "__main__":
    # The library prints as it reads.
    with contextlib.redirect_stdout(sys.stderr):
        found = read(sys.argv[1])
    print(json.dumps(found))
