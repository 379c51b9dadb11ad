import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.core.io.JsonStringEncoder;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * Answers each event, with one read and one write of the store.
 *
 * <p>The key of an open is its instance. That of an arrival is its instance, a line break and its id.
 */
final class Seller implements Processor<byte[], byte[], byte[], byte[]> {
    static final String STORE = "answers";

    private final Map<String, Sale> sales = new HashMap<>();
    private final StringBuilder json = new StringBuilder();
    private ProcessorContext<byte[], byte[]> context;
    private KeyValueStore<byte[], byte[]> store;

    @Override
    public void init(ProcessorContext<byte[], byte[]> context) {
        this.context = context;
        store = context.getStateStore(STORE);
        sales.clear();
        // In the order of the keys, so that an open comes before its arrivals.
        try (var entries = store.all()) {
            while (entries.hasNext()) {
                var entry = entries.next();
                String[] key = new String(entry.key, UTF_8).split("\n", 2);
                if (key.length == 1) {
                    sales.put(key[0], new Sale(new Event(entry.value)));
                } else {
                    sales.get(key[0]).apply(entry.value);
                }
            }
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        json.setLength(0);
        try {
            Event event = new Event(record.value());
            if (event.isOpen()) {
                open(event, record.value());
            } else {
                arrive(event);
            }
        } catch (IOException error) {
            json.append("{\"type\":\"error\",\"instance\":null,\"code\":\"invalid_event\"");
        }
        context.forward(record.withValue(json.append('}').toString().getBytes(UTF_8)));
    }

    private void open(Event event, byte[] terms) {
        byte[] first = store.putIfAbsent(event.instance.getBytes(UTF_8), terms);
        if (first != null && !Arrays.equals(first, terms)) {
            refuse(event, "instance_conflict");
            return;
        }
        sales.computeIfAbsent(event.instance, name -> new Sale(event));
        begin("opened", event);
        json.append(",\"problem\":\"matching\",\"policy\":\"sample-and-price\",\"competitive_ratio\":8");
        json.append(first == null ? "" : ",\"duplicate\":true");
    }

    private void arrive(Event event) {
        Sale sale = sales.get(event.instance);
        if (sale == null) {
            refuse(event, "unknown_instance");
            return;
        }
        byte[] key = (event.instance + '\n' + event.id).getBytes(UTF_8);
        byte[] entry = store.get(key);
        if (entry != null && ByteBuffer.wrap(entry).getLong() != event.fingerprint()) {
            refuse(event, "id_conflict");
        } else if (entry != null) {
            decision(event, sale, entry);
            json.append(",\"duplicate\":true");
        } else if ((entry = sale.decide(event)) == null) {
            refuse(event, "unknown_slot");
        } else {
            sale.apply(entry);
            store.put(key, entry);
            decision(event, sale, entry);
        }
    }

    private void decision(Event event, Sale sale, byte[] entry) {
        ByteBuffer fields = ByteBuffer.wrap(entry);
        begin("decision", event);
        json.append(",\"seq\":").append(fields.getInt(Sale.SEQ));
        if (entry[Sale.REASON] == Sale.ACCEPTED) {
            json.append(",\"accepted\":true,\"awards\":[{\"slots\":[");
            quote(sale.slots.get(fields.position(Sale.BIDS).getInt()));
            json.append("],\"value\":").append(fields.getDouble()).append("}]");
        } else {
            json.append(",\"accepted\":false,\"awards\":[]");
        }
        json.append(",\"reason\":\"").append(Sale.REASONS[entry[Sale.REASON]]).append('"');
    }

    private void refuse(Event event, String code) {
        begin("error", event);
        json.append(",\"code\":\"").append(code).append('"');
    }

    private void begin(String type, Event event) {
        json.append("{\"type\":\"").append(type).append("\",\"instance\":");
        quote(event.instance);
        if (event.id != null) {
            json.append(",\"id\":");
            quote(event.id);
        }
    }

    private void quote(String text) {
        JsonStringEncoder.getInstance().quoteAsString(text, json.append('"'));
        json.append('"');
    }
}
