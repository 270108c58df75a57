"""A connection from each process to the lead, over which arrays stream.

A read waits as long as a slow process takes, and fails as soon as that process ends. JAX's collectives do
neither, cannot send to one process alone, and offer no public way to choose the address that they listen on.
"""

import contextlib
import hmac
import socket
import time
from collections.abc import Iterator

import numpy as np
from numpy.lib.format import read_array, write_array

Arrays = dict[str, np.ndarray]

# All processes have already met at JAX's coordinator, so only a firewall makes this take long.
CONNECT_SECONDS = 60
GREETING_SECONDS = 10
_NUMBER_BYTES = 4


class Connection:
    """A socket to the process numbered `peer`. Each message is a dict of arrays."""

    def __init__(self, peer: int, link: socket.socket) -> None:
        link.settimeout(None)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
        self._peer = peer
        self._link = link
        self._stream = link.makefile("rwb")

    def send(self, arrays: Arrays) -> None:
        with self._closing_on_failure():
            names = np.array(list(arrays), str)
            for part in (names, *arrays.values()):
                write_array(self._stream, np.asarray(part), allow_pickle=False)
            self._stream.flush()

    def receive(self) -> Arrays:
        with self._closing_on_failure():
            names = read_array(self._stream, allow_pickle=False).tolist()
            return {name: read_array(self._stream, allow_pickle=False) for name in names}

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(OSError):  # what is still buffered cannot be sent
            self._stream.close()
        self._link.close()

    @contextlib.contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        """Close the connection if a message fails, since neither side could find the start of the next."""
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | ValueError | EOFError):
                raise ConnectionError(f"process {self._peer} has ended; its own output says why") from error
            raise


def listen(host: str) -> socket.socket:
    """Listen on a free port of `host`, or of all this machine's addresses if that is empty."""
    if host:
        family, *_, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family, backlog=socket.SOMAXCONN)
    has_both = socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if has_both else socket.AF_INET
    return socket.create_server(("", 0), family=family, backlog=socket.SOMAXCONN, dualstack_ipv6=has_both)


def accept(server: socket.socket, token: bytes, processes: int) -> list[Connection]:
    """Accept the lead's connections from processes 1, 2 and so on, and return them in that order.

    Callers without the `token` are turned away.
    """
    found: dict[int, Connection] = {}
    deadline = time.monotonic() + CONNECT_SECONDS
    while missing := [process for process in range(1, processes) if process not in found]:
        server.settimeout(max(deadline - time.monotonic(), 0.001))
        try:
            link = server.accept()[0]
        except TimeoutError:
            raise _unreachable(missing[0], server.getsockname()[1]) from None
        process = _read_greeting(link, token)
        if process in missing:
            found[process] = Connection(process, link)
        else:
            link.close()
    return [found[process] for process in sorted(found)]


def _read_greeting(link: socket.socket, token: bytes) -> int:
    """Return the number of the process that calls, or -1 if it does not send the `token`."""
    link.settimeout(GREETING_SECONDS)
    with contextlib.suppress(OSError):
        greeting = link.recv(len(token) + _NUMBER_BYTES, socket.MSG_WAITALL)
        if hmac.compare_digest(greeting[:-_NUMBER_BYTES], token):
            return int.from_bytes(greeting[-_NUMBER_BYTES:])
    return -1


def connect(host: str, port: int, token: bytes, process: int) -> Connection:
    """Connect to the lead, and greet it with the `token` and this process's number."""
    try:
        link = socket.create_connection((host, port), CONNECT_SECONDS)
        link.sendall(token + process.to_bytes(_NUMBER_BYTES))
    except OSError as error:
        raise _unreachable(process, port) from error
    return Connection(0, link)


def _unreachable(process: int, port: int) -> ConnectionError:
    return ConnectionError(
        f"process {process} cannot reach port {port} of process 0; let the hosts connect to it on any port"
    )
