"""Running a shell command on a device, through the protocol of the adb server."""

from __future__ import annotations

import logging
import os
import shutil
import socket
import struct
import subprocess
from typing import BinaryIO, NamedTuple

from nsresolve.base.errors import Error
from nsresolve.base.text import device_bytes, device_text

_log = logging.getLogger(__name__)

DEFAULT_PORT = 5037
TIMEOUT_SECONDS = 120
MAX_OUTPUT = 256 << 20
_PACKET_HEADER = struct.Struct("<BI")  # the stream's number, and the length of the data
_STDOUT, _STDERR, _EXIT = 1, 2, 3
_USABLE_STATES = ("device", "recovery")
_STATE_ADVICE = {
    "unauthorized": "has not authorised this computer; unlock it and accept the USB debugging prompt",
    "authorizing": "is still being authorised; accept the USB debugging prompt, and try again",
    "offline": "is offline; reconnect it, or run `adb reconnect`",
    "no": "cannot be opened by your user account; check the udev rules for its USB ID",  # "no permissions (...)"
}


class AdbError(Error):
    """The device cannot be reached. This is no InputError, so it is never taken for one unreadable file."""


class Output(NamedTuple):
    """What a shell command wrote, and its exit status."""

    stdout: bytes
    stderr: bytes
    status: int


class AdbClient:
    """One device of the adb server. Each command has a connection of its own, so a forked process may use it too."""

    def __init__(self, serial: str | None = None) -> None:
        self._address = server_address()
        states, serial = self._devices(), serial or os.environ.get("ANDROID_SERIAL") or None
        if serial and states and serial not in states:
            serial = self._serial_meant_by(serial)
        self.serial = choose_device(states, serial)

    def shell(self, command: str) -> Output:
        """Run a command in the device's shell. The caller must quote every name in it."""
        try:
            with self._connect() as connection, connection.makefile("rb") as replies:
                _request(connection, replies, f"host:transport:{self.serial}")
                _request(connection, replies, f"shell,v2,raw:{command}")
                output = read_shell_output(replies)
        except TimeoutError:
            raise AdbError(f"{self.serial} did not answer for {TIMEOUT_SECONDS} seconds") from None
        except (OSError, EOFError) as error:
            raise AdbError(
                f"the connection to {self.serial} was lost ({error}); check the cable, and try again"
            ) from None
        _log.debug("adb round trip: %d bytes", len(output.stdout) + len(output.stderr))
        return output

    def _connect(self) -> socket.socket:
        return socket.create_connection(self._address, TIMEOUT_SECONDS)

    def _serial_meant_by(self, name: str) -> str:
        """The server also knows a device by its host without the port, or as `usb:1-2` or `model:Pixel_8`."""
        try:
            with self._connect() as connection, connection.makefile("rb") as replies:
                _request(connection, replies, f"host-serial:{name}:get-serialno")
                return _read_string(replies)
        except (OSError, EOFError) as error:
            if "more than one" in str(error):
                raise AdbError(f"more than one device matches {name}; give its serial number") from None
            return name

    def _devices(self) -> dict[str, str]:
        """Return the state of each device, by its serial number."""
        host, port = self._address
        try:
            try:
                connection = self._connect()
            except ConnectionRefusedError:
                _start_server(host, port)
                connection = self._connect()
            with connection, connection.makefile("rb") as replies:
                _request(connection, replies, "host:devices")
                listing = _read_string(replies)
        except (OSError, EOFError) as error:
            raise AdbError(f"the adb server at {host}:{port} cannot be used: {error}") from None
        rows = [line.partition("\t") for line in listing.splitlines() if line]
        return {serial: state for serial, _, state in rows}


def server_address() -> tuple[str, int]:
    """Find the adb server by the variables that adb itself reads."""
    host = os.environ.get("ANDROID_ADB_SERVER_ADDRESS", "")
    port = os.environ.get("ANDROID_ADB_SERVER_PORT") or str(DEFAULT_PORT)
    if specification := os.environ.get("ADB_SERVER_SOCKET"):
        if not specification.startswith("tcp:"):
            raise AdbError(f"ADB_SERVER_SOCKET is {specification}, but it must have the form tcp:HOST:PORT")
        host, _, port = specification.removeprefix("tcp:").rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
        raise AdbError(f'"{port}" is not a port number for the adb server')
    return host.strip("[]") or "127.0.0.1", int(port)


def _start_server(host: str, port: int) -> None:
    """Start the user's server, as any adb command would."""
    if host not in ("127.0.0.1", "localhost", "::1"):
        raise AdbError(f"no adb server is running at {host}:{port}")
    adb = shutil.which("adb")
    if adb is None:
        raise AdbError("no adb server is running, and adb is not on PATH; install Android's platform-tools")
    quiet = subprocess.DEVNULL
    try:
        subprocess.run([adb, "start-server"], stdin=quiet, stdout=quiet, stderr=quiet, timeout=TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        raise AdbError("`adb start-server` did not finish") from None


def choose_device(states: dict[str, str], serial: str | None) -> str:
    """Return the serial number of the device to use, or say why there is none."""
    attached = ", ".join(states)
    if not states:
        raise AdbError("no device is attached; connect one, and turn on USB debugging in its developer options")
    if serial is None:
        # As for adb itself, a device that this user may not open counts only if there is no other.
        states = {name: state for name, state in states.items() if not state.startswith("no permissions")} or states
        if len(states) > 1:
            raise AdbError(f"more than one device is attached ({attached}); choose one with --serial or ANDROID_SERIAL")
        (serial,) = states
    if serial not in states:
        raise AdbError(f"no device has the serial number {serial} (attached: {attached})")
    state = states[serial]
    if state not in _USABLE_STATES:
        advice = _STATE_ADVICE.get(state.partition(" ")[0], f"is in the state {state}; boot it into Android")
        raise AdbError(f"{serial} {advice}")
    return serial


def _request(connection: socket.socket, replies: BinaryIO, service: str) -> None:
    data = device_bytes(service)
    connection.sendall(b"%04x%s" % (len(data), data))
    status = _read_exactly(replies, 4)
    if status == b"FAIL":
        raise ConnectionError(_read_string(replies))
    if status != b"OKAY":
        raise ConnectionError("the reply is not in adb's protocol")


def _read_string(replies: BinaryIO) -> str:
    try:
        length = int.from_bytes(bytes.fromhex(_read_exactly(replies, 4).decode()))
    except ValueError:
        raise ConnectionError("the reply is not in adb's protocol") from None
    return device_text(_read_exactly(replies, length))


def _read_exactly(replies: BinaryIO, size: int) -> bytes:
    data = replies.read(size)
    if len(data) < size:
        raise EOFError("the reply is cut short")
    return data


def read_shell_output(replies: BinaryIO) -> Output:
    """Read the packets of adb's shell protocol. The last one has the exit status, which proves the output whole."""
    streams: dict[int, list[bytes]] = {_STDOUT: [], _STDERR: []}
    total = 0
    while True:
        stream, length = _PACKET_HEADER.unpack(_read_exactly(replies, _PACKET_HEADER.size))
        total += _PACKET_HEADER.size + length
        if total > MAX_OUTPUT:
            raise AdbError(f"the device sent more than {MAX_OUTPUT >> 20} MiB in answer to one command")
        data = _read_exactly(replies, length)
        if stream == _EXIT:
            return Output(b"".join(streams[_STDOUT]), b"".join(streams[_STDERR]), int.from_bytes(data[:1]))
        if stream in streams:
            streams[stream].append(data)
