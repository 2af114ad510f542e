apiVersion: 1
providers:
  - name: Shoptwin
    type: file
    options:
      path: /etc/grafana/dashboards
