# Run with: promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: lag that grows alerts once however many processes report it, and lag that drains does not
    interval: 1m
    input_series:
      - series: sleepstream_lag_seconds{instance="a", consumergroup="g", stage="windowing", partition="0"}
        values: 0+30x10
      - series: sleepstream_lag_seconds{instance="b", consumergroup="g", stage="windowing", partition="0"}
        values: 0+30x10
      - series: sleepstream_lag_seconds{instance="a", consumergroup="g", stage="detection", partition="0"}
        values: 900-30x10
    promql_expr_test:
      - expr: count(ALERTS{alertname="SleepstreamLagGrowing", alertstate="firing"})
        eval_time: 4m
      - expr: count by (stage) (ALERTS{alertname="SleepstreamLagGrowing", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{stage="windowing"}', value: 1}]

  - name: a stall alerts with its count of partitions, but a takeover does not
    interval: 1m
    input_series:
      - series: sleepstream_lag_stalled{instance="a", consumergroup="g", stage="windowing", partition="0"}
        values: 0 1 0 1 1 0
      - series: sleepstream_lag_stalled{instance="b", consumergroup="g", stage="windowing", partition="0"}
        values: 0 1 0 1 1 0
      - series: sleepstream_lag_stalled{instance="a", consumergroup="g", stage="windowing", partition="1"}
        values: 0x5
    alert_rule_test:
      - {alertname: SleepstreamPartitionStalled, eval_time: 1m}
      - alertname: SleepstreamPartitionStalled
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, consumergroup: g, stage: windowing}
            exp_annotations:
              summary: 1 partition(s) of windowing have records waiting and no progress
              action: >-
                The people on these partitions keep their last state. Run `sleepstream lag`. If no worker is
                running, start one; otherwise read the log of the worker whose /readyz fails, and restart it.
      - {alertname: SleepstreamPartitionStalled, eval_time: 5m}

  - name: an unknown lag alerts only if no process can read it
    interval: 1m
    input_series:
      - series: sleepstream_lag_unknown{instance="a", consumergroup="g", stage="windowing", partition="0"}
        values: 1x10
      - series: sleepstream_lag_unknown{instance="b", consumergroup="g", stage="windowing", partition="0"}
        values: 0x4 1x5
    promql_expr_test:
      - expr: count(ALERTS{alertname="SleepstreamLagUnknown"})
        eval_time: 4m
      - expr: count(ALERTS{alertname="SleepstreamLagUnknown", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: "{}", value: 1}]

  - name: a long stall, a dead gateway and unreadable state alert, and a short stall or a restart does not
    interval: 1m
    input_series:
      - series: sleepstream_stalled_seconds_total{instance="a"}
        values: 0 6x13 90x5
      - series: sleepstream_people_cut_off{instance="a"}
        values: 0 9 0 9x20
      - series: sleepstream_unreadable_states_total{instance="a"}
        values: 0x10 1x10
    promql_expr_test:
      - expr: count(ALERTS{alertname=~"Sleepstream(Process|People|State).*", alertstate="firing"})
        eval_time: 5m
      - expr: count by (alertname) (ALERTS{alertname=~"Sleepstream(Process|People|State).*", alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="SleepstreamProcessStalled"}', value: 1}
          - {labels: '{alertname="SleepstreamPeopleCutOff"}', value: 1}
          - {labels: '{alertname="SleepstreamStateUnreadable"}', value: 1}

  - name: silence counts only when every worker hears nothing
    interval: 1m
    input_series:
      - series: sleepstream_newest_event_age_seconds{instance="idle"}
        values: 0+60x200
      - series: sleepstream_newest_event_age_seconds{instance="busy"}
        values: 1x59 0+60x140
    promql_expr_test:
      - expr: count(ALERTS{alertname="SleepstreamSourceSilent"})
        eval_time: 170m
      - expr: count(ALERTS{alertname="SleepstreamSourceSilent", alertstate="firing"})
        eval_time: 190m
        exp_samples: [{labels: "{}", value: 1}]

  - name: rejections alert as a share of the traffic
    interval: 1m
    input_series:
      - series: sleepstream_events_accepted_total
        values: 0+10000x20
      - series: sleepstream_rejections_total
        values: 0+10x10 2100+2000x9
    promql_expr_test:
      - expr: count(ALERTS{alertname="SleepstreamRejectionBurst"})
        eval_time: 10m
      - expr: count(ALERTS{alertname="SleepstreamRejectionBurst", alertstate="firing"})
        eval_time: 14m
        exp_samples: [{labels: "{}", value: 1}]

  - name: a few rejections in a quiet home do not alert
    interval: 1m
    input_series:
      - series: sleepstream_events_accepted_total
        values: 0+1x10
      - series: sleepstream_rejections_total
        values: 0+1x10
    promql_expr_test:
      - expr: count(ALERTS{alertname="SleepstreamRejectionBurst"})
        eval_time: 10m

  - name: a lost broker, an old checkpoint and then a dead process each alert
    interval: 1m
    input_series:
      - series: sleepstream_lag_up
        values: 1 0x9 stale
      - series: sleepstream_checkpoint_age_seconds{instance="a"}
        values: 900 1500+60x9 stale
      - series: sleepstream_ready
        values: 1 0x9 stale
    promql_expr_test:
      - expr: count(ALERTS)
        eval_time: 0m
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="SleepstreamBrokerUnreachable"}', value: 1}
          - {labels: '{alertname="SleepstreamCheckpointOld"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples: [{labels: '{alertname="SleepstreamDown"}', value: 1}]
