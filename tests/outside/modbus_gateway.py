"""A Modbus TCP gateway on loopback, made of pymodbus's server and its serial client: DEVICE BAUD PORT DELAY_S."""

import asyncio
import sys
import time
from collections.abc import Callable, Sequence

from pymodbus.client import ModbusSerialClient
from pymodbus.constants import ExcCodes
from pymodbus.datastore import ModbusServerContext
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice


class Line(ModbusServerContext):
    """Asks the serial line in place of a store. It blocks, since a gateway serves one request at a time."""

    def __init__(self, device: str, baud: int, delay_s: float) -> None:
        self.client = ModbusSerialClient(device, baudrate=baud, timeout=0.4, retries=0)
        self.delay_s = delay_s

    def ask(self, request: Callable[[], ModbusPDU]) -> ModbusPDU | ExcCodes:
        try:
            reply = request()
        except ModbusException:
            return ExcCodes.GATEWAY_NO_RESPONSE
        time.sleep(self.delay_s)
        return ExcCodes(reply.exception_code) if reply.isError() else reply

    async def async_getValues(
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        client = self.client
        read = {1: client.read_coils, 3: client.read_holding_registers, 4: client.read_input_registers}[func_code]
        reply = self.ask(lambda: read(address, count=count, device_id=device_id))
        if isinstance(reply, ExcCodes):
            return reply
        if func_code == 1:
            return list(reply.bits[:count])
        return list(reply.registers)

    async def async_setValues(
        self, device_id: int, func_code: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        reply = self.ask(lambda: self.client.write_registers(address, list(values), device_id=device_id))
        return reply if isinstance(reply, ExcCodes) else None


async def serve(device: str, baud: str, port: str, delay_s: str) -> None:
    server = ModbusTcpServer(SimDevice(0, [SimData(0)]), address=("127.0.0.1", int(port)))
    server.context = Line(device, int(baud), float(delay_s))
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
