rule_files: [../alerts.yml]
tests:
  - name: a collector stops
    interval: 1m
    input_series:
      - {series: 'up{job="gridpoll",instance="a"}', values: 1 1 0x9}
      - {series: 'up{job="other",instance="b"}', values: 0x11}
    alert_rule_test:
      - {eval_time: 3m, alertname: GridpollCollectorDown}
      - eval_time: 5m
        alertname: GridpollCollectorDown
        exp_alerts:
          - exp_labels: {severity: critical, job: gridpoll, instance: a}
            exp_annotations: {summary: "The collector a does not answer."}

  - name: one meter goes down, and another only moves between collectors
    interval: 1m
    input_series:
      - {series: 'gridpoll_meter_up{meter="dead",instance="a"}', values: 1 0x12}
      - {series: 'gridpoll_meter_up{meter="moved",instance="a"}', values: 1 0x3 stale}
      - {series: 'gridpoll_meter_up{meter="moved",instance="b"}', values: _x4 1x9}
    alert_rule_test:
      - {eval_time: 5m, alertname: GridpollMeterDown}
      - eval_time: 8m
        alertname: GridpollMeterDown
        exp_alerts:
          - exp_labels: {severity: warning, meter: dead}
            exp_annotations: {summary: "The meter dead is offline. The collector's page says why."}

  - name: lines are unserved once no collector knows better
    interval: 1m
    input_series:
      - {series: 'gridpoll_lines_unserved{job="gridpoll",instance="a"}', values: 2x12}
      - {series: 'gridpoll_lines_unserved{job="gridpoll",instance="b"}', values: 0x4 2x7}
    alert_rule_test:
      - {eval_time: 4m, alertname: GridpollLinesUnserved}
      - eval_time: 9m
        alertname: GridpollLinesUnserved
        exp_alerts:
          - exp_labels: {severity: critical, job: gridpoll}
            exp_annotations: {summary: "No collector polls 2 of the lines."}

  - name: a noisy wire and a busy one are told from a dead meter
    interval: 1m
    input_series:
      - {series: 'gridpoll_meter_up{meter="noisy"}', values: 1x30}
      - {series: 'gridpoll_meter_polls_total{meter="noisy"}', values: 0+60x30}
      - {series: 'gridpoll_meter_poll_errors_total{meter="noisy"}', values: 0+12x30}
      - {series: 'gridpoll_meter_polls_skipped_total{meter="noisy"}', values: 0+0x30}
      - {series: 'gridpoll_meter_up{meter="busy"}', values: 1x30}
      - {series: 'gridpoll_meter_polls_total{meter="busy"}', values: 0+60x30}
      - {series: 'gridpoll_meter_poll_errors_total{meter="busy"}', values: 0+1x30}
      - {series: 'gridpoll_meter_polls_skipped_total{meter="busy"}', values: 0+30x30}
      - {series: 'gridpoll_meter_up{meter="dead"}', values: 0x30}
      - {series: 'gridpoll_meter_polls_total{meter="dead"}', values: 0+60x30}
      - {series: 'gridpoll_meter_poll_errors_total{meter="dead"}', values: 0+60x30}
      - {series: 'gridpoll_meter_polls_skipped_total{meter="dead"}', values: 0+60x30}
    alert_rule_test:
      - eval_time: 25m
        alertname: GridpollPollsFailing
        exp_alerts:
          - exp_labels: {severity: warning, meter: noisy}
            exp_annotations: {summary: "Over a tenth of the polls of noisy fail. Check its wiring."}
      - eval_time: 25m
        alertname: GridpollPollsSkipped
        exp_alerts:
          - exp_labels: {severity: warning, meter: busy}
            exp_annotations: {summary: "The line of busy has too much to do. Lengthen its intervals."}

  - name: a broker stays away until the queue overflows
    interval: 1m
    input_series:
      - {series: 'gridpoll_output_up{instance="a",output="mqtt"}', values: 1 0x14}
      - {series: 'gridpoll_output_dropped_total{instance="a",output="mqtt",kind="readings"}', values: 0x9 35+35x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: GridpollOutputStalled}
      - eval_time: 8m
        alertname: GridpollOutputStalled
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, output: mqtt}
            exp_annotations: {summary: "The output mqtt of a does not move."}
      - {eval_time: 8m, alertname: GridpollRecordsDropped}
      - eval_time: 12m
        alertname: GridpollRecordsDropped
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, output: mqtt}
            exp_annotations: {summary: "The output mqtt of a has lost records."}

  - name: a full disk and a bad fleet file
    interval: 1m
    input_series:
      - {series: 'gridpoll_store_up{instance="a"}', values: 1 1 0x8}
      - {series: 'gridpoll_fleet_reload_failed{instance="a"}', values: 0 0 1x8}
    alert_rule_test:
      - {eval_time: 1m, alertname: GridpollStoreFailing}
      - eval_time: 4m
        alertname: GridpollStoreFailing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "The store of a cannot be written. Its /healthz says why."}
      - {eval_time: 4m, alertname: GridpollReloadFailed}
      - eval_time: 8m
        alertname: GridpollReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The fleet file of a is bad, and the next start will fail."}
