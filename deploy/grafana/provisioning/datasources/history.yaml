apiVersion: 1
datasources:
  - name: Shoptwin history
    uid: shoptwin-history
    type: influxdb
    access: proxy
    isDefault: true
    url: http://influxdb:8086
    user: grafana
    jsonData:
      dbName: shoptwin
      httpMode: GET
      timeInterval: 1m
    secureJsonData:
      password: $INFLUX_GRAFANA_PASSWORD
