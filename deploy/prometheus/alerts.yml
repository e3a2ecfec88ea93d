# Every worker and gateway reports the lag of every partition, so lag is combined with max, never sum.
groups:
  - name: sleepstream
    rules:
      - alert: SleepstreamLagGrowing
        expr: |
          max by (consumergroup, stage) (sleepstream_lag_seconds) > 60
          and
          max by (consumergroup, stage) (sleepstream_lag_seconds)
            > max by (consumergroup, stage) (sleepstream_lag_seconds offset 1m)
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stage }} is {{ $value | humanizeDuration }} behind and losing ground"
          action: >-
            Run `sleepstream lag`. If every partition is behind, add workers, up to one for each partition.
            If one is, look for a phone that floods it. Nothing is lost within the sensor topic's retention.

      - alert: SleepstreamPartitionStalled
        expr: |
          count by (consumergroup, stage) (
            max by (consumergroup, stage, partition) (sleepstream_lag_stalled) == 1
          )
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} partition(s) of {{ $labels.stage }} have records waiting and no progress"
          action: >-
            The people on these partitions keep their last state. Run `sleepstream lag`. If no worker is
            running, start one; otherwise read the log of the worker whose /readyz fails, and restart it.

      - alert: SleepstreamLagUnknown
        # One process that can read the age is enough.
        expr: |
          count by (consumergroup, stage) (
            min by (consumergroup, stage, partition) (sleepstream_lag_unknown) == 1
          )
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Records wait in {{ $value }} partition(s) of {{ $labels.stage }}, and their age is unknown"
          action: >-
            Run `sleepstream lag`. Check that this user may read the topic, that each partition has a leader,
            and that no producer has left a transaction open.

      - alert: SleepstreamProcessStalled
        expr: increase(sleepstream_stalled_seconds_total[5m]) > 30
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} processed nobody's events for {{ $value | humanizeDuration }}"
          action: "Read its log, and check the machine's load, memory and disk."

      - alert: SleepstreamPeopleCutOff
        expr: sum(sleepstream_people_cut_off) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The gateway or link of {{ $value }} people is down, so they keep their last state"
          action: "Start a gateway. If one runs, its page says which link is disconnected."

      - alert: SleepstreamStateUnreadable
        # It is counted as a process starts, before any scrape, so increase() would miss it.
        expr: sleepstream_unreadable_states_total > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not read someone's stored state, and they start afresh"
          action: >-
            Read its log. Everyone else is unaffected, and the unreadable state is kept aside. A restart
            clears this alert.

      - alert: SleepstreamSourceSilent
        # Two hours is when a streaming phone counts as silent. Lower it for a study; raise it to twelve
        # for a home whose phones report only changes.
        expr: min(sleepstream_newest_event_age_seconds) > 2 * 3600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "No event from anyone for {{ $value | humanizeDuration }}"
          action: >-
            A dead source shows no lag. Check that the phones, Home Assistant or your producer can reach
            sleepstream and that their tokens are valid. The page says when each phone was last heard.

      - alert: SleepstreamRejectionBurst
        expr: |
          sum(increase(sleepstream_rejections_total[5m])) > 20
          and
          sum(increase(sleepstream_rejections_total[5m]))
            > 0.05 * sum(increase(sleepstream_events_accepted_total[5m]))
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | printf "%.0f" }} events rejected in five minutes'
          action: >-
            Read the reasons in the page's Pipeline view or on the rejected topic. The usual causes are a
            phone with a wrong clock and a producer that has changed its format.

      - alert: SleepstreamBrokerUnreachable
        expr: max(sleepstream_lag_up) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No sleepstream process can reach Kafka"
          action: >-
            Check the broker, its disk and the credentials. Gateways answer 503 meanwhile. Workers and
            gateways carry on by themselves when it is back.

      - alert: SleepstreamCheckpointOld
        # Without Kafka, `serve` journals each event and checkpoints only every 15 minutes.
        expr: sleepstream_checkpoint_age_seconds > 1800
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has not saved its state for {{ $value | humanizeDuration }}"
          action: >-
            Read its log: the disk is full, or the broker refuses writes. Acknowledged events are safe,
            but a restart has more to work through.

      - alert: SleepstreamDown
        # Without this, the alerts above would fall quiet when the last process dies.
        expr: absent(sleepstream_ready)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus reaches no sleepstream process"
          action: "Start the service or the workers, or correct the scrape targets."
