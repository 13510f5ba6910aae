# One bridge at a time: it has one MQTT session, in which the broker keeps the events while it is replaced.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fogfleet-bridge
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: bridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: bridge, job: fogfleet}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: bridge
          image: fogfleet:0.1.0
          args: [bridge, "--mqtt=$(MQTT_URL)", "--kafka=$(KAFKA_URL)", "--metrics=0.0.0.0:9464"]
          env:
            - name: MQTT_URL
              valueFrom: {secretKeyRef: {name: fogfleet-mqtt, key: url}}
            - name: FOGFLEET_MQTT_USERNAME
              valueFrom: {secretKeyRef: {name: fogfleet-mqtt, key: username}}
            - {name: FOGFLEET_MQTT_PASSWORD_FILE, value: /run/secrets/mqtt/password}
            - {name: FOGFLEET_MQTT_CA_FILE, value: /run/secrets/mqtt/ca.crt}
            - name: KAFKA_URL
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: url}}
            - name: FOGFLEET_KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: username}}
            - {name: FOGFLEET_KAFKA_PASSWORD_FILE, value: /run/secrets/kafka/password}
            - {name: FOGFLEET_KAFKA_CA_FILE, value: /run/secrets/kafka/ca.crt}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 1, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 5, periodSeconds: 5}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "2", memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: mqtt, mountPath: /run/secrets/mqtt, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
      volumes:
        - {name: mqtt, secret: {secretName: fogfleet-mqtt, defaultMode: 0440}}
        - {name: kafka, secret: {secretName: fogfleet-kafka, defaultMode: 0440}}
