"""Options shared by every command that reaches Kafka."""

import argparse
from pathlib import Path
from typing import Any

from operators.errors import InputError
from streams.kafka.settings import DEFAULT_PARTITIONS, DEFAULT_RETENTION_DAYS, SASL_MECHANISMS, KafkaSettings


def add_kafka_options(parser: argparse.ArgumentParser, *, in_full: bool = False) -> None:
    """Every command takes them all. Those that a household uses too list only --broker in their help."""
    elsewhere = "A home needs none. 'sleepstream worker --help' lists more options, which work here too."
    group = parser.add_argument_group("Kafka", None if in_full else elsewhere)
    group.add_argument("--broker", metavar="HOST:PORT", help="a Kafka broker, or several with commas")

    def add(flag: str, *, help: str, **options: Any) -> None:
        group.add_argument(flag, help=help if in_full else argparse.SUPPRESS, **options)

    add("--prefix", default=KafkaSettings.prefix, help="of the topics and the group (default: %(default)s)")
    add("--partitions", type=int, metavar="N", help=f"of new topics (default: {DEFAULT_PARTITIONS})")
    add("--replication", type=int, metavar="N", help="of new topics (default: every broker, up to 3)")
    add(
        "--retention-days",
        type=float,
        metavar="DAYS",
        help=f"how long raw sensor data is kept (default: {DEFAULT_RETENTION_DAYS})",
    )
    add("--kafka-tls", action="store_true", help="connect with TLS")
    add("--kafka-ca", type=Path, metavar="FILE", help="trust this authority; implies --kafka-tls")
    add("--kafka-cert", type=Path, metavar="FILE", help="a client certificate; implies --kafka-tls")
    add("--kafka-key", type=Path, metavar="FILE", help="its private key, if in another file")
    add(
        "--kafka-sasl",
        choices=SASL_MECHANISMS,
        metavar="MECHANISM",
        help=f"one of {', '.join(SASL_MECHANISMS)} (default with a user name: PLAIN)",
    )
    add("--kafka-username", metavar="NAME", help="sign in with SASL")
    add("--kafka-password", metavar="SECRET", help="better given as SLEEPSTREAM_KAFKA_PASSWORD")


def kafka_from(args: argparse.Namespace) -> KafkaSettings:
    if not args.broker:
        raise InputError("no Kafka broker was named; add --broker HOST:PORT")
    return KafkaSettings(
        broker=args.broker,
        prefix=args.prefix,
        partitions=args.partitions,
        replication=args.replication,
        retention_days=args.retention_days,
        tls=args.kafka_tls,
        ca_file=args.kafka_ca,
        cert_file=args.kafka_cert,
        key_file=args.kafka_key,
        sasl_mechanism=args.kafka_sasl,
        username=args.kafka_username,
        password=args.kafka_password,
    )
