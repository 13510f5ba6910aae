global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: fogfleet
    static_configs:
      # With the chargers profile, add "chargers:9464".
      - targets: ["controller-1:9464", "controller-2:9464", "bridge:9464", "api:9464"]
