"""A loopback proxy between one client and Kafka. It reads the frames, and misbehaves on request.

    with Proxy(broker) as proxy:
        workers.start(broker=proxy.address)
        fault = proxy.inject("EndTxn", Fate.LATE)

`inject` strikes one request of a kind. `outage` strikes all traffic to some brokers, for a while.
"""

import socket
import struct
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum, auto

from tests.harness.ports import free_port

HOST = "127.0.0.1"
TRANSACTIONAL = {
    22: "InitProducerId",
    24: "AddPartitionsToTxn",
    25: "AddOffsetsToTxn",
    0: "Produce",
    28: "TxnOffsetCommit",
    26: "EndTxn",
}
REQUESTS = {**TRANSACTIONAL, 1: "Fetch", 2: "ListOffsets", 12: "Heartbeat"}
# Metadata and FindCoordinator, whose replies would lead the client past the proxy.
_NAMING_BROKERS = (3, 10)
_REPLY_SECONDS = 60
_LARGEST_FRAME = 100 * 2**20


class Fate(Enum):
    LOST = auto()
    REPLY_LOST = auto()
    LATE = auto()
    """Kept back, and delivered between two Produce requests of a later transaction, or by `release`."""
    TWICE = auto()
    """Delivered twice in a row. The client gets the second reply."""
    TWICE_LATE = auto()
    """Delivered, its reply lost, and delivered once more as if `LATE`."""


class Outage(Enum):
    REQUESTS_CUT = auto()
    REPLIES_CUT = auto()
    BOTH_CUT = auto()
    RESET = auto()
    """Every connection is reset, and so is each new one."""
    STALL = auto()
    """Nothing moves. At the end all is delivered, even what the client has given up on."""


@dataclass
class Fault:
    request: str
    fate: Fate
    skip: int
    silent: bool
    struck: threading.Event = field(default_factory=threading.Event)
    played_out: threading.Event = field(default_factory=threading.Event)
    """The broker has also answered what was kept back."""


@dataclass
class _KeptBack:
    fault: Fault
    frame: bytes
    upstream: socket.socket
    producer: bytes | None
    transaction: int


class Proxy(ExitStack):
    def __init__(self, brokers: str) -> None:
        super().__init__()
        self._ports = [(int(address.rpartition(":")[2]), free_port()) for address in brokers.split(",")]
        self.address = ",".join(f"{HOST}:{own}" for _, own in self._ports)
        self._changed = threading.Condition()
        self._faults: list[Fault] = []
        self._kept_back: list[_KeptBack] = []
        self._outages: dict[int, Outage] = {}
        self._clients: dict[socket.socket, int] = {}
        # By transactional id.
        self._ended, self._produced = Counter[bytes | None](), Counter[bytes | None]()
        self.callback(self._shut)
        for node, (_, own) in enumerate(self._ports):
            listener = self.enter_context(socket.create_server((HOST, own)))
            self.callback(listener.shutdown, socket.SHUT_RDWR)
            threading.Thread(target=self._accept, args=(listener, node), daemon=True).start()

    def inject(self, request: str, fate: Fate, *, skip: int = 0, silent: bool = False) -> Fault:
        """Strike the next such request but `skip`. Its connection is closed or, if `silent`, left hanging."""
        assert request in REQUESTS.values()
        with self._changed:
            self._faults.append(fault := Fault(request, fate, skip, silent))
        return fault

    def call_off(self) -> None:
        """The faults that have not struck yet."""
        with self._changed:
            self._faults.clear()

    def release(self) -> None:
        """Deliver what is still kept back."""
        with self._changed:
            due, self._kept_back = self._kept_back, []
        _deliver(due)

    @contextmanager
    def outage(self, kind: Outage, nodes: Iterable[int] | None = None) -> Iterator[None]:
        """`nodes` are positions among the brokers' addresses: all, if left out."""
        nodes = list(range(len(self._ports)) if nodes is None else nodes)
        with self._changed:
            self._outages |= dict.fromkeys(nodes, kind)
            if kind is Outage.RESET:
                self._reset(nodes)
        try:
            yield
        finally:
            with self._changed:
                self._outages = {node: each for node, each in self._outages.items() if node not in nodes}
                self._changed.notify_all()

    def _accept(self, listener: socket.socket, node: int) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(listener.accept()[0], node), daemon=True).start()

    def _serve(self, client: socket.socket, node: int) -> None:
        """One request at a time, which is how a broker reads a connection."""
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with self._changed:
            self._clients[client] = node
        with client, suppress(OSError), socket.create_connection((HOST, self._ports[node][0])) as upstream:
            upstream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                frame = _read_frame(client)
                self._cross(node, Outage.REQUESTS_CUT)
                reply = self._forward(frame, client, upstream)
                self._cross(node, Outage.REPLIES_CUT)
                client.sendall(self._readdressed(reply) if _key(frame) in _NAMING_BROKERS else reply)
        with self._changed:
            del self._clients[client]

    def _cross(self, node: int, cut: Outage) -> None:
        """A frame that meets a cut is lost in silence, and its connection breaks once the cut is over."""
        with self._changed:
            outage = self._outages.get(node)
            if outage in (cut, Outage.BOTH_CUT, Outage.STALL):
                self._changed.wait_for(lambda: node not in self._outages)
            if outage in (cut, Outage.BOTH_CUT, Outage.RESET):
                raise ConnectionResetError

    def _forward(self, frame: bytes, client: socket.socket, upstream: socket.socket) -> bytes:
        with self._changed:
            fault, due = self._fault_for(frame), self._due_before(frame)
        _deliver(due)
        if fault is None:
            return _exchange(upstream, frame)
        if fault.fate in (Fate.REPLY_LOST, Fate.TWICE, Fate.TWICE_LATE):
            _exchange(upstream, frame)
        if fault.fate in (Fate.LATE, Fate.TWICE_LATE):
            with self._changed:
                producer = _transactional_id(frame)
                self._kept_back.append(
                    _KeptBack(fault, frame, upstream.dup(), producer, self._ended[producer])
                )
        else:
            fault.played_out.set()
        fault.struck.set()
        if fault.fate is Fate.TWICE:
            return _exchange(upstream, frame)
        while fault.silent:
            _read_frame(client)
        raise ConnectionResetError

    def _fault_for(self, frame: bytes) -> Fault | None:
        name = REQUESTS.get(_key(frame))
        fault = next((each for each in self._faults if each.request == name), None)
        if fault and fault.skip:
            fault.skip -= 1
            return None
        if fault:
            self._faults.remove(fault)
        return fault

    def _due_before(self, frame: bytes) -> list[_KeptBack]:
        """The worst moment for a late request is when a later transaction is half written."""
        name, producer = TRANSACTIONAL.get(_key(frame)), _transactional_id(frame)
        if name in ("EndTxn", "InitProducerId"):
            self._ended[producer] += 1
            self._produced[producer] = 0
        if name != "Produce" or producer is None:
            return []
        self._produced[producer] += 1
        due = [
            each
            for each in self._kept_back
            if self._produced[producer] == 2
            and each.producer in (None, producer)
            and each.transaction < self._ended[producer]
        ]
        self._kept_back = [each for each in self._kept_back if each not in due]
        return due

    def _readdressed(self, reply: bytes) -> bytes:
        """Every version of these replies has a broker's port straight after its host."""
        for real, own in self._ports:
            reply = reply.replace(HOST.encode() + real.to_bytes(4), HOST.encode() + own.to_bytes(4))
        return reply

    def _reset(self, nodes: Iterable[int]) -> None:
        for client, node in self._clients.items():
            if node in nodes:
                with suppress(OSError):
                    client.shutdown(socket.SHUT_RD)

    def _shut(self) -> None:
        with self._changed:
            self._reset(range(len(self._ports)))
            for each in self._kept_back:
                each.upstream.close()


def _deliver(late: list[_KeptBack]) -> None:
    for each in late:
        with each.upstream, suppress(OSError):
            _exchange(each.upstream, each.frame)
        each.fault.played_out.set()


def _exchange(upstream: socket.socket, frame: bytes) -> bytes:
    upstream.settimeout(_REPLY_SECONDS)
    upstream.sendall(frame)
    return _read_frame(upstream)


def _read_frame(source: socket.socket) -> bytes:
    """With the four bytes that give its length."""
    frame, size = bytearray(), 4
    while len(frame) < size:
        # A broker also hangs up on an absurd length, which is how it reads a TLS greeting.
        if size > _LARGEST_FRAME or not (piece := source.recv(size - len(frame))):
            raise ConnectionResetError
        frame += piece
        if len(frame) == 4:
            size += int.from_bytes(frame)
    return bytes(frame)


def _key(frame: bytes) -> int:
    return int.from_bytes(frame[4:6])


def _transactional_id(frame: bytes) -> bytes | None:
    """It follows the client's id, in the versions that aiokafka speaks."""
    if _key(frame) not in TRANSACTIONAL:
        return None
    start = 16 + int.from_bytes(frame[12:14])
    size = int.from_bytes(frame[start - 2 : start], signed=True)
    return None if size < 0 else frame[start : start + size]
