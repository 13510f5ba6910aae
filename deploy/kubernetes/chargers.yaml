# The OCPP gateway. A site's chargers must all reach the same one, so there is never a second. End TLS in front of it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fogfleet-chargers
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: chargers}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: chargers, job: fogfleet}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: chargers
          image: fogfleet:0.1.0
          args:
            - chargers
            - --via=$(KAFKA_URL)
            - --config=/etc/fogfleet/config.toml
            - --listen=0.0.0.0:9000
            - --passwords=/run/secrets/chargers/passwords
            - --metrics=0.0.0.0:9464
          env:
            - name: KAFKA_URL
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: url}}
            - name: FOGFLEET_KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: username}}
            - {name: FOGFLEET_KAFKA_PASSWORD_FILE, value: /run/secrets/kafka/password}
            - {name: FOGFLEET_KAFKA_CA_FILE, value: /run/secrets/kafka/ca.crt}
          ports:
            - {name: ocpp, containerPort: 9000}
            - {name: metrics, containerPort: 9464}
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 1, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}  # Chargers need it while Kafka is down too.
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/fogfleet, readOnly: true}
            - {name: chargers, mountPath: /run/secrets/chargers, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
      volumes:
        - {name: settings, configMap: {name: fogfleet-settings}}
        - {name: chargers, secret: {secretName: fogfleet-chargers, defaultMode: 0440}}
        - {name: kafka, secret: {secretName: fogfleet-kafka, defaultMode: 0440}}
---
apiVersion: v1
kind: Service
metadata:
  name: fogfleet-chargers
spec:
  selector: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: chargers}
  ports:
    - {name: ocpp, port: 80, targetPort: ocpp}
