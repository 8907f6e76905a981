# For plain servers and `stdf up`. In Kubernetes, set serviceMonitor.enabled in the chart instead.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stdf
    static_configs:
      # The coordinator's admin port and each loadbalancer's HTTP port. Add any node that was given --metrics PORT.
      - targets: ["127.0.0.1:8861", "127.0.0.1:8080"]
