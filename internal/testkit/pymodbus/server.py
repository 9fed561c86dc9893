"""Serves registers with pymodbus 3.0, and prints its endpoint once it is ready.

Arguments: "tcp", "udp", "pty" or "ascii", and a JSON object from register address to value.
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
from pymodbus import file_message
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer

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


def add_files():
    """Gives pymodbus a store for files and queues, whose requests it only parses."""
    files = {}

    def write(request, _):
        for r in request.records:
            for i in range(r.record_length):
                files[r.file_number, r.record_number + i] = r.record_data[2 * i : 2 * i + 2]
        return file_message.WriteFileRecordResponse(request.records)

    def read(request, _):
        parts = [
            b"".join(files.get((r.file_number, r.record_number + i), bytes(2)) for i in range(r.record_length))
            for r in request.records
        ]
        # Version 3.0 encodes this reply in a way that neither the standard nor its own
        # decoder accepts. So it is encoded here, and checked by that decoder.
        data = b"".join(bytes([1 + len(part), 6]) + part for part in parts)
        data = bytes([len(data)]) + data
        reply = file_message.ReadFileRecordResponse()
        reply.decode(data)
        assert [r.record_data for r in reply.records] == parts
        reply.encode = lambda: data
        return reply

    def queue(request, unit):
        return file_message.ReadFifoQueueResponse(unit.getValues(3, request.address, 2))

    file_message.WriteFileRecordRequest.execute = write
    file_message.ReadFileRecordRequest.execute = read
    file_message.ReadFifoQueueRequest.execute = queue


async def serve(transport, values):
    add_files()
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
    elif transport == "udp":
        server = ModbusUdpServer(context, identity=identity, address=("127.0.0.1", 0))
        running = asyncio.create_task(server.serve_forever())
        await server.serving
        print("udp://127.0.0.1:%d" % server.protocol.get_extra_info("sockname")[1], flush=True)
        await running
    else:
        framer = ModbusAsciiFramer if transport == "ascii" else ModbusRtuFramer
        ours, theirs = null_modem()
        server = ModbusSerialServer(context, framer, identity=identity, port=ours, baudrate=9600)
        await server.start()
        print("serial://" + theirs, flush=True)
        await server.serve_forever()


asyncio.run(serve(sys.argv[1], json.loads(sys.argv[2])))
