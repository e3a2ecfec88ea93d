global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# Compose gives a service's name one address for each replica.
scrape_configs:
  - job_name: sleepstream-gateway
    dns_sd_configs:
      - {names: [gateway], type: A, port: 8470, refresh_interval: 15s}
  - job_name: sleepstream-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 8471, refresh_interval: 15s}
