apiVersion: 1
providers:
  - name: sleepstream
    type: file
    options:
      path: /etc/grafana/dashboards
