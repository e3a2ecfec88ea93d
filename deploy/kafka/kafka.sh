#!/usr/bin/env bash
# Apache Kafka on this machine's loopback, one node or three, in KRaft mode, for development and tests.
set -euo pipefail

usage() {
    cat >&2 <<'END'
usage: kafka.sh start [--port 9092] [--controller-port PORT+1] [--data DIR] [--set KEY=VALUE]...
       kafka.sh cluster [--port 9092] [--data DIR] [--set KEY=VALUE]...
       kafka.sh consumer-groups|acls|topics|configs|get-offsets|reassign-partitions ARGS...
       kafka.sh console-consumer|console-producer ARGS...
       kafka.sh install
`cluster` starts three nodes, on PORT, PORT+2 and PORT+4. To start one node of a cluster by itself, give
`start` its number as --node, and every node's controller port as --controllers PORT,PORT,PORT.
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

port=9092 controller_port='' controllers='' node=1 data='' settings=()

read_options() {
    while [ $# -gt 0 ]; do
        [ $# -ge 2 ] || usage
        case $1 in
            --port) port=$2 ;;
            --controller-port) controller_port=$2 ;;
            --controllers) controllers=$2 ;;
            --node) node=$2 ;;
            --data) data=$2 ;;
            --set) settings+=("$2") ;;
            *) usage ;;
        esac
        shift 2
    done
}

start() {
    local ports voters='' number
    IFS=, read -ra ports <<<"${controllers:-${controller_port:-$((port + 1))}}"
    for number in "${!ports[@]}"; do
        voters+="${voters:+,}$((number + 1))@127.0.0.1:${ports[number]}"
    done
    local nodes=${#ports[@]}
    install
    mkdir -p "${data:=$cache/kafka-data}"
    data=$(cd "$data" && pwd)
    cat >"$data/server.properties" <<END
process.roles=broker,controller
node.id=$node
controller.quorum.voters=$voters
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listeners=PLAINTEXT://127.0.0.1:$port,CONTROLLER://127.0.0.1:${ports[node - 1]}
listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT
log.dirs=$data/log
num.partitions=8
offsets.topic.replication.factor=$nodes
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=$nodes
transaction.state.log.min.isr=$((nodes / 2 + 1))
transaction.state.log.num.partitions=$nodes
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
END
    [ "$nodes" = 1 ] || cat "$here/cluster.properties" >>"$data/server.properties"
    printf '%s\n' ${settings[@]+"${settings[@]}"} >>"$data/server.properties"
    if [ ! -f "$data/log/meta.properties" ]; then
        # Every node of a cluster must come to the same id: 22 characters of base64.
        "${quick_java[@]}" kafka.tools.StorageTool format --config "$data/server.properties" \
            --cluster-id "$(printf 'c%020dA' "$(cksum <<<"$voters" | cut -d' ' -f1)")" >&2
    fi
    echo "Kafka is starting on 127.0.0.1:$port, with its data in $data. Ctrl-C stops it." >&2
    # shellcheck disable=SC2086  # the options are several words
    exec java ${KAFKA_JAVA_OPTIONS:--XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx768m} "${common[@]}" \
        kafka.Kafka "$data/server.properties"
}

cluster() {
    local first=$port folder=${data:-$cache/kafka-cluster}
    install
    controllers=$((first + 1)),$((first + 3)),$((first + 5))
    started=()
    # Killed, since a node that stops gently waits for the other two, which are going as well.
    trap 'kill -KILL "${started[@]}" 2>/dev/null' EXIT
    trap exit INT TERM
    for node in 1 2 3; do
        port=$((first + 2 * node - 2)) data=$folder/$node start &
        started+=($!)
    done
    echo "Use --broker 127.0.0.1:$first,127.0.0.1:$((first + 2)),127.0.0.1:$((first + 4))" >&2
    wait
}

tool() {
    install
    exec "${quick_java[@]}" "$@"
}

command=${1:-}
[ $# -gt 0 ] && shift
case $command in
    start | cluster) read_options "$@"; "$command" ;;
    install) install ;;
    consumer-groups) tool org.apache.kafka.tools.consumer.group.ConsumerGroupCommand "$@" ;;
    acls) tool org.apache.kafka.tools.AclCommand "$@" ;;
    topics) tool org.apache.kafka.tools.TopicCommand "$@" ;;
    configs) tool kafka.admin.ConfigCommand "$@" ;;
    get-offsets) tool org.apache.kafka.tools.GetOffsetShell "$@" ;;
    reassign-partitions) tool org.apache.kafka.tools.reassign.ReassignPartitionsCommand "$@" ;;
    console-consumer) tool org.apache.kafka.tools.consumer.ConsoleConsumer "$@" ;;
    console-producer) tool org.apache.kafka.tools.ConsoleProducer "$@" ;;
    *) usage ;;
esac
