"""pymodbus as a device: an implementation that owes nothing to this project."""
import asyncio
import logging
import threading

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.device import ModbusDeviceIdentification
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer, ModbusTlsServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer

from .endpoint import Endpoint
from .framing import SERIAL_TYPES
from .ports import free_port
from .waiting import PATIENCE
from .wires import Cable

# pymodbus's own TLS framer leaves out the MBAP header, which Modbus/TCP Security keeps.
FRAMERS = {"tcp": ModbusSocketFramer, "tls": ModbusSocketFramer, "rtu": ModbusRtuFramer,
           "ascii": ModbusAsciiFramer, "rtu_over_tcp": ModbusRtuFramer}
SIZE = 2100
VENDOR = "Acme Meters"

# Its server logs every closed connection as an error.
logging.getLogger("pymodbus.server").setLevel(logging.CRITICAL)


class PymodbusDevice(Endpoint):
    """Units whose four tables each have addresses 0 to SIZE - 1, all zero at first."""

    def __init__(self, folder, type="tcp", units=(1,), host="127.0.0.1", tls=None):
        self.type, self.tls = type, tls
        self._cable = None
        if type in SERIAL_TYPES:
            self._cable = Cable(folder)
            self.path = self._cable.near
        else:
            self.host, self.port = host, free_port()
        self._units = {
            unit: ModbusSlaveContext(zero_mode=True, **{table: ModbusSequentialDataBlock(0, [0] * SIZE)
                                                        for table in ("co", "di", "hr", "ir")})
            for unit in units}
        self._started = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve()], daemon=True)
        self._thread.start()
        assert self._started.wait(PATIENCE), "pymodbus did not start"

    def set(self, function, address, values, unit=1):
        """Stores values in the table that `function` reads or writes."""
        self._units[unit].setValues(function, address, list(values))

    def get(self, function, address, count=1, unit=1):
        return [int(value) for value in self._units[unit].getValues(function, address, count)]

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        options = {"context": ModbusServerContext(self._units, single=False), "framer": FRAMERS[self.type],
                   "identity": ModbusDeviceIdentification(info={0: VENDOR, 1: "M1", 2: "1.0"})}
        if self._cable:
            server = ModbusSerialServer(port=str(self._cable.far), baudrate=9600, **options)
            await server.start()
            assert server.transport, "pymodbus could not open its port"
            await asyncio.sleep(0)  # lets the transport start reading
        else:
            options.update(address=(self.host, self.port), allow_reuse_address=True)
            if self.type == "tls":
                server = ModbusTlsServer(sslctx=self.tls.server.server_context(), **options)
            else:
                server = ModbusTcpServer(**options)
            self._serving = asyncio.create_task(server.serve_forever())
            await server.serving
        self._started.set()
        await self._stop.wait()
        for connection in list(getattr(server, "active_connections", {}).values()):
            connection.transport.abort()
        await server.shutdown()

    def close(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join(PATIENCE)
        if self._cable:
            self._cable.close()
