import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.PriorityQueue;
import java.util.SplittableRandom;

/**
 * Sample-and-price for one instance whose slots have one unit each.
 *
 * <p>An arrival's entry in the store is its fingerprint, seq and reason, and then each bid that must be
 * remembered: all of a sampled arrival's, or the one that won. The entries are enough to restore the sale.
 */
final class Sale {
    static final String[] REASONS = {"accepted", "sampling", "below_price", "slot_taken"};
    static final byte ACCEPTED = 0, SAMPLING = 1, BELOW_PRICE = 2, SLOT_TAKEN = 3;
    static final int SEQ = 8, REASON = 12, BIDS = 13, BID_BYTES = 12;

    private record Sampled(int seq, int slot, double value) implements Comparable<Sampled> {
        @Override
        public int compareTo(Sampled other) {
            int byValue = Double.compare(other.value, value);
            return byValue != 0 ? byValue : seq != other.seq ? seq - other.seq : slot - other.slot;
        }
    }

    final List<String> slots;
    private final Map<String, Integer> numbers = new HashMap<>();
    private final boolean[] sold;
    private final List<byte[]> sample = new ArrayList<>();
    private final int sampleSize;
    private double[] prices;
    private int arrivals;

    Sale(Event open) {
        slots = open.slots;
        slots.forEach(slot -> numbers.put(slot, numbers.size()));
        sold = new boolean[slots.size()];
        sampleSize = new SplittableRandom(open.seed).ints(open.expectedArrivals, 0, 2).sum();
    }

    /** The arrival's entry, or null if it names an unknown slot. */
    byte[] decide(Event arrival) {
        int count = arrival.bids.size();
        int[] wanted = new int[count];
        for (int at = 0; at < count; at++) {
            if ((wanted[at] = numbers.getOrDefault(arrival.bids.get(at).slot(), -1)) < 0) {
                return null;
            }
        }
        if (arrivals < sampleSize) {
            return entry(arrival, SAMPLING, wanted, 0, count);
        }
        if (prices == null) {
            setPrices();
        }
        int best = -1;
        for (int at = 0; at < count; at++) {
            double value = arrival.bids.get(at).value();
            if (value >= prices[wanted[at]] && (best < 0 || value > arrival.bids.get(best).value())) {
                best = at;
            }
        }
        if (best < 0 || sold[wanted[best]]) {
            return entry(arrival, best < 0 ? BELOW_PRICE : SLOT_TAKEN, wanted, 0, 0);
        }
        return entry(arrival, ACCEPTED, wanted, best, best + 1);
    }

    /** Takes in an entry, new or restored, in any order. */
    void apply(byte[] entry) {
        ByteBuffer fields = ByteBuffer.wrap(entry);
        arrivals = Math.max(arrivals, fields.getInt(SEQ));
        if (entry[REASON] == SAMPLING) {
            sample.add(entry);
        } else if (entry[REASON] == ACCEPTED) {
            sold[fields.getInt(BIDS)] = true;
        }
    }

    private byte[] entry(Event arrival, byte reason, int[] wanted, int first, int end) {
        ByteBuffer entry = ByteBuffer.allocate(BIDS + BID_BYTES * (end - first));
        entry.putLong(arrival.fingerprint()).putInt(arrivals + 1).put(reason);
        for (int at = first; at < end; at++) {
            entry.putInt(wanted[at]).putDouble(arrival.bids.get(at).value());
        }
        return entry.array();
    }

    /** A slot's price is the bid that wins it in a greedy matching of the sample. */
    private void setPrices() {
        List<Sampled> bids = new ArrayList<>();
        for (byte[] entry : sample) {
            ByteBuffer fields = ByteBuffer.wrap(entry).position(BIDS);
            while (fields.hasRemaining()) {
                bids.add(new Sampled(fields.getInt(SEQ), fields.getInt(), fields.getDouble()));
            }
        }
        // A heap, since the matching is full long before the last bid.
        PriorityQueue<Sampled> bestFirst = new PriorityQueue<>(bids);
        prices = new double[sold.length];
        boolean[] priced = new boolean[sold.length], served = new boolean[sampleSize + 1];
        for (int left = prices.length; left > 0 && !bestFirst.isEmpty(); ) {
            Sampled bid = bestFirst.poll();
            if (!priced[bid.slot] && !served[bid.seq]) {
                priced[bid.slot] = served[bid.seq] = true;
                prices[bid.slot] = bid.value;
                left--;
            }
        }
        sample.clear();
    }
}
