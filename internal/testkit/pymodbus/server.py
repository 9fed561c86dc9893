"""Serves registers with pymodbus 3.0, and prints its endpoint once it is ready.

Arguments: "tcp" or "pty", and a JSON object from register address to value.
"""
import asyncio
import json
import os
import select
import sys
import threading
import tty

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.device import ModbusDeviceIdentification
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from pymodbus.transaction import ModbusRtuFramer

SIZE = 0x1400


def null_modem():
    """Returns the paths of two terminals that are wired to each other."""
    (a, a_device), (b, b_device) = os.openpty(), os.openpty()
    tty.setraw(a_device)
    tty.setraw(b_device)

    def carry():
        while True:
            for source in select.select([a, b], [], [])[0]:
                os.write(a + b - source, os.read(source, 512))

    threading.Thread(target=carry, daemon=True).start()
    return os.ttyname(a_device), os.ttyname(b_device)


async def serve(transport, values):
    registers = ModbusSequentialDataBlock(0, [values.get(str(a), 0) for a in range(SIZE)])
    bits = ModbusSequentialDataBlock(0, [False] * SIZE)
    unit = ModbusSlaveContext(hr=registers, ir=registers, co=bits, di=bits, zero_mode=True)
    context = ModbusServerContext(slaves={1: unit}, single=False)
    identity = ModbusDeviceIdentification(info={0: "Vendor", 1: "Product", 2: "1.0"})
    if transport == "tcp":
        server = ModbusTcpServer(context, identity=identity, address=("127.0.0.1", 0))
        running = asyncio.create_task(server.serve_forever())
        await server.serving
        print("tcp://127.0.0.1:%d" % server.server.sockets[0].getsockname()[1], flush=True)
        await running
    else:
        ours, theirs = null_modem()
        server = ModbusSerialServer(context, ModbusRtuFramer, identity=identity, port=ours, baudrate=9600)
        await server.start()
        print("serial://" + theirs, flush=True)
        await server.serve_forever()


asyncio.run(serve(sys.argv[1], json.loads(sys.argv[2])))
