#!/usr/bin/env bash
# Apache Kafka on this machine's loopback, one node in KRaft mode, for development and tests.
set -euo pipefail

usage() {
    cat >&2 <<'END'
usage: kafka.sh start [--port 9092] [--controller-port PORT+1] [--data DIR] [--set KEY=VALUE]...
       kafka.sh consumer-groups|acls|topics|configs|get-offsets|console-consumer|console-producer ARGS...
       kafka.sh install
Needs Java 17 or later, and Maven the first time. KAFKA_JAVA_OPTIONS replaces the broker's JVM options.
END
    exit 2
}

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/sleepstream
jars=$cache/kafka-$(cksum <"$here/pom.xml" | cut -d' ' -f1)

need() {
    command -v "$1" >/dev/null || { echo "kafka.sh: $1 was not found; install $2" >&2; exit 2; }
}

install() {
    need java "Java 17 or later"
    [ -d "$jars" ] && return
    need mvn Maven
    echo "Fetching Apache Kafka with Maven, once..." >&2
    mkdir -p "$cache"
    # Renamed into place, so that an interrupted download is never taken for a whole one.
    local partial
    partial=$(mktemp -d "$jars.XXXXXX")
    mvn -q -B -f "$here/pom.xml" org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
        -DincludeScope=runtime -DoutputDirectory="$partial" >&2 || { rm -rf "$partial"; exit 1; }
    if [ -d "$jars" ]; then rm -rf "$partial"; else mv "$partial" "$jars"; fi
}

common=("-Dlog4j2.configurationFile=$here/log4j2.properties" -cp "$jars/*")
quick_java=(java -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx256m "${common[@]}")

start() {
    local port=9092 controller_port='' data=$cache/kafka-data settings=()
    while [ $# -gt 0 ]; do
        [ $# -ge 2 ] || usage
        case $1 in
            --port) port=$2 ;;
            --controller-port) controller_port=$2 ;;
            --data) data=$2 ;;
            --set) settings+=("$2") ;;
            *) usage ;;
        esac
        shift 2
    done
    controller_port=${controller_port:-$((port + 1))}
    install
    mkdir -p "$data"
    data=$(cd "$data" && pwd)
    cat >"$data/server.properties" <<END
process.roles=broker,controller
node.id=1
controller.quorum.voters=1@127.0.0.1:$controller_port
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:$controller_port
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT
log.dirs=$data/log
num.partitions=8
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
END
    printf '%s\n' ${settings[@]+"${settings[@]}"} >>"$data/server.properties"
    if [ ! -f "$data/log/meta.properties" ]; then
        "${quick_java[@]}" kafka.tools.StorageTool format --config "$data/server.properties" \
            --cluster-id "$(printf 'c%s' "$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')" | cut -c1-21)A" >&2
    fi
    echo "Kafka is starting on 127.0.0.1:$port, with its data in $data. Ctrl-C stops it." >&2
    # shellcheck disable=SC2086  # the options are several words
    exec java ${KAFKA_JAVA_OPTIONS:--XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx768m} "${common[@]}" \
        kafka.Kafka "$data/server.properties"
}

tool() {
    install
    exec "${quick_java[@]}" "$@"
}

command=${1:-}
[ $# -gt 0 ] && shift
case $command in
    start) start "$@" ;;
    install) install ;;
    consumer-groups) tool org.apache.kafka.tools.consumer.group.ConsumerGroupCommand "$@" ;;
    acls) tool org.apache.kafka.tools.AclCommand "$@" ;;
    topics) tool org.apache.kafka.tools.TopicCommand "$@" ;;
    configs) tool kafka.admin.ConfigCommand "$@" ;;
    get-offsets) tool org.apache.kafka.tools.GetOffsetShell "$@" ;;
    console-consumer) tool org.apache.kafka.tools.consumer.ConsoleConsumer "$@" ;;
    console-producer) tool org.apache.kafka.tools.ConsoleProducer "$@" ;;
    *) usage ;;
esac
