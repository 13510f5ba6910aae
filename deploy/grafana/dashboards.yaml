apiVersion: 1
providers:
  - name: fogfleet
    type: file
    options: {path: /etc/grafana/dashboards}
