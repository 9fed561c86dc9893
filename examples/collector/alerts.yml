# Prometheus alert rules for the collector. They hold with -share too, where only
# one collector reports each meter. Name the scrape job "gridpoll".
groups:
  - name: gridpoll
    rules:
      - alert: GridpollCollectorDown
        expr: up{job="gridpoll"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The collector {{ $labels.instance }} does not answer."

      - alert: GridpollMeterDown
        expr: max by (meter) (gridpoll_meter_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The meter {{ $labels.meter }} is offline. The collector's page says why."

      - alert: GridpollLinesUnserved
        expr: min by (job) (gridpoll_lines_unserved) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No collector polls {{ $value }} of the lines."

      - alert: GridpollPollsFailing
        expr: |
          sum by (meter) (rate(gridpoll_meter_poll_errors_total[15m])) / sum by (meter) (rate(gridpoll_meter_polls_total[15m])) > 0.1
          and max by (meter) (min_over_time(gridpoll_meter_up[15m])) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the polls of {{ $labels.meter }} fail. Check its wiring."

      - alert: GridpollPollsSkipped
        expr: |
          sum by (meter) (rate(gridpoll_meter_polls_skipped_total[15m])) / sum by (meter) (rate(gridpoll_meter_polls_total[15m])) > 0.1
          and max by (meter) (min_over_time(gridpoll_meter_up[15m])) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The line of {{ $labels.meter }} has too much to do. Lengthen its intervals."

      - alert: GridpollOutputStalled
        expr: gridpoll_output_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The output {{ $labels.output }} of {{ $labels.instance }} does not move."

      - alert: GridpollRecordsDropped
        expr: sum by (instance, output) (increase(gridpoll_output_dropped_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "The output {{ $labels.output }} of {{ $labels.instance }} has lost records."

      - alert: GridpollStoreFailing
        expr: gridpoll_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.instance }} cannot be written. Its /healthz says why."

      - alert: GridpollReloadFailed
        expr: gridpoll_fleet_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The fleet file of {{ $labels.instance }} is bad, and the next start will fail."
