"""Act when someone falls asleep or wakes: python consumer.py HOST:PORT [TOPIC]"""

import json
import sys

from kafka import KafkaConsumer

consumer = KafkaConsumer(
    sys.argv[2] if len(sys.argv) > 2 else "sleepstream.state",
    bootstrap_servers=sys.argv[1],
    group_id="bedroom-lights",  # Kafka remembers how far this group has read
    auto_offset_reset="earliest",
    isolation_level="read_committed",  # hides what a crashed worker left half written
)
consumer.topics()  # joining before the partitions are known can leave it with none
for record in consumer:
    if record.value is None:  # this person's data was deleted
        continue
    change = json.loads(record.value)
    # A change from or to "unknown" is news about the phone, not about the person.
    if (change["previous"], change["state"]) == ("awake", "asleep"):
        print(f"{change['ts']} {change['user']} fell asleep: lights off", flush=True)
    elif (change["previous"], change["state"]) == ("asleep", "awake"):
        print(f"{change['ts']} {change['user']} woke: lights on", flush=True)
