"""Who holds one slot, and the cheapest ways to make one of them leave."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import count
from operator import itemgetter

from stream_matcher.solvers.incremental.owner import Move, Owner

_FEW_HOLDERS = 2
_USES_A_SORT = 8
_tickets = count()  # Keep a heap from ever comparing two owners.
_Heaps = defaultdict[int, list[tuple[int, int, Move]]]


def cheapest_first(moves: Iterable[Move], price: Sequence[int]) -> list[tuple[int, Move]]:
    """Each move after its cost: its loss, and the price of the slot that it leads to."""
    return sorted([(move[0] + price[move[1]], move) for move in moves], key=itemgetter(0))


class Holders:
    """However many they are, a search meets only one of their moves for each other slot."""

    __slots__ = ("_by_target", "_departures", "_exits", "_owners", "_uses")

    def __init__(self) -> None:
        self._owners: dict[Owner, None] = {}
        self._exits: list[tuple[int, Move]] | None = None
        self._uses = 0
        # The moves of owners that have left stay here until they surface, or outnumber the rest.
        self._by_target: _Heaps | None = None
        self._departures = 0

    def add(self, owner: Owner) -> None:
        self._owners[owner] = None
        self._exits = None
        if self._by_target is not None:
            _index(owner, self._by_target)

    def remove(self, owner: Owner) -> None:
        del self._owners[owner]
        self._exits = None
        self._departures += 1
        if self._departures > len(self._owners):
            self._by_target, self._departures = None, 0

    def exits(self, price: Sequence[int]) -> list[tuple[int, Move]]:
        """As `cheapest_first`, but the costs may date from lower prices. They are still lower bounds."""
        self._uses += 1
        if self._exits is None:
            self._exits, self._uses = cheapest_first(self._moves(), price), 0
        elif self._uses > _USES_A_SORT:
            self._exits, self._uses = cheapest_first([move for _, move in self._exits], price), 0
        return self._exits

    def _moves(self) -> list[Move]:
        owners = self._owners
        if len(owners) <= _FEW_HOLDERS:
            return [move for owner in owners for move in owner.moves()]
        if self._by_target is None:
            self._by_target = defaultdict(list)
            for owner in owners:
                _index(owner, self._by_target)
        moves = []
        for heap in self._by_target.values():
            while heap:
                move = heap[0][2]
                if move[2] in owners:
                    moves.append(move)
                    break
                heappop(heap)
        return moves


def _index(owner: Owner, by_target: _Heaps) -> None:
    for move in owner.moves():
        heappush(by_target[move[1]], (move[0], next(_tickets), move))
