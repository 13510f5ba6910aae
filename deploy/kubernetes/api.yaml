# The HTTP API and the console. The pods share the history in PostgreSQL, so any pod can answer any call.
# End TLS in front of the Service.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fogfleet-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: api, job: fogfleet}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: fogfleet:0.1.0
          args:
            - serve
            - --via=$(KAFKA_URL)
            - --config=/etc/fogfleet/config.toml
            - --set=history.url=$(HISTORY_URL)
            - --http=0.0.0.0:8080
            - --tokens=/run/secrets/api/tokens
            - --metrics=0.0.0.0:9464
          env:
            - name: KAFKA_URL
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: url}}
            - name: FOGFLEET_KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: fogfleet-kafka, key: username}}
            - {name: FOGFLEET_KAFKA_PASSWORD_FILE, value: /run/secrets/kafka/password}
            - {name: FOGFLEET_KAFKA_CA_FILE, value: /run/secrets/kafka/ca.crt}
            - name: HISTORY_URL
              valueFrom: {secretKeyRef: {name: fogfleet-history, key: url}}
            - {name: PGSERVICEFILE, value: /run/secrets/history/service}
            - {name: PGSERVICE, value: fogfleet}
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9464}
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 2, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 5, periodSeconds: 5}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: api, mountPath: /run/secrets/api, readOnly: true}
            - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
            - {name: history, mountPath: /run/secrets/history, readOnly: true}
            - {name: settings, mountPath: /etc/fogfleet, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: api, secret: {secretName: fogfleet-api, defaultMode: 0440}}
        - {name: kafka, secret: {secretName: fogfleet-kafka, defaultMode: 0440}}
        - {name: history, secret: {secretName: fogfleet-history, defaultMode: 0440}}
        - {name: settings, configMap: {name: fogfleet-settings}}
        - {name: tmp, emptyDir: {sizeLimit: 3Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: fogfleet-api
spec:
  selector: {app.kubernetes.io/name: fogfleet, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
