"""The Hungarian method's search, in exact integers. It looks only at the slots near the newcomer."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

from stream_matcher.solvers.incremental.holders import Holders, cheapest_first
from stream_matcher.solvers.incremental.owner import NOWHERE, WEIGHT_OF_ONE, Chain, Move, Owner

STEPS_A_BID = 5
STEPS_A_SLOT = 8


class LocalSearch:
    def __init__(self, room: Sequence[int], winners: Iterable[Owner]) -> None:
        self.steps = self.tie_steps = 0
        self._room = room
        self._price = [0] * len(room)
        self._holders: defaultdict[int, Holders] = defaultdict(Holders)
        for owner in winners:
            self._holders[owner.slot].add(owner)
        self._find_prices()

    def prices(self) -> list[float]:
        return [price / WEIGHT_OF_ONE for price in self._price]

    def best_chain(self, newcomer: Owner) -> Chain:
        slot, reached_by = self._search(newcomer)
        chain: Chain = []
        while slot in reached_by:
            owner = reached_by[slot][2]
            chain.append((owner, slot))
            if owner is newcomer:
                break
            slot = owner.slot
        return chain[::-1]

    def moved(self, owner: Owner, source: int) -> None:
        if source != NOWHERE:
            self._holders[source].remove(owner)
        if owner.slot != NOWHERE:
            self._holders[owner.slot].add(owner)

    def _search(self, newcomer: Owner) -> tuple[int, dict[int, Move]]:
        """Dijkstra's method. Returns the last slot of the best chain, and the move into each slot.

        A slot's gain is that of the best chain into it, less its price.
        """
        price, room = self._price, self._room
        best, end, steps = 0, NOWHERE, STEPS_A_BID * len(newcomer.positions)
        gains: dict[int, int] = {}
        reached_by: dict[int, Move] = {}
        frontier: list[tuple[int, int]] = []
        settled = []
        budget, moves = 0, cheapest_first(newcomer.moves(), price)
        while True:
            affordable = budget - best
            for least_cost, move in moves:
                steps += 1
                if least_cost >= affordable:
                    break
                loss, target, _ = move
                gain = budget - loss - price[target]
                if gain > best and gain > gains.get(target, 0):
                    reached_by[target] = move
                    if room[target]:
                        best, end, affordable = gain, target, budget - gain
                    else:
                        gains[target] = gain
                        heappush(frontier, (-gain, target))
            while frontier and -frontier[0][0] != gains[frontier[0][1]]:
                heappop(frontier)
            if not frontier or -frontier[0][0] <= best:
                break
            slot = heappop(frontier)[1]
            settled.append(slot)
            steps += STEPS_A_SLOT
            budget, moves = gains[slot] + price[slot], self._holders[slot].exits(price)
        for slot in settled:
            price[slot] += gains[slot] - best
        self.steps = steps
        return end, reached_by

    def _find_prices(self) -> None:
        """The lowest prices at which no holder would rather move, by Bellman and Ford's method."""
        price = self._price
        queue, queued = deque(self._holders), set(self._holders)
        while queue:
            slot = queue.popleft()
            queued.remove(slot)
            for least_cost, (loss, target, _) in self._holders[slot].exits(price):
                if least_cost >= price[slot]:
                    break
                if price[target] < price[slot] - loss:
                    price[target] = price[slot] - loss
                    if target not in queued:
                        queued.add(target)
                        queue.append(target)
